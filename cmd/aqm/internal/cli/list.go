package cli

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/suggest"
)

func init() {
	commands["list"] = command{
		summary: "List the disciplines, or explain the parameters of those named",
		args:    "[NAME]...",
		setup: func(flags *pflag.FlagSet) runner {
			asJSON := flags.Bool("json", false, "print one JSON object per discipline")
			return func(_ context.Context, out streams, names []string) error {
				list, err := disciplines(names)
				switch {
				case err != nil:
					return err
				case *asJSON:
					return writeJSON(out.stdout, list)
				case len(names) > 0:
					return explain(out.stdout, list)
				default:
					return summarise(out.stdout, list)
				}
			}
		},
	}
}

// disciplines returns those named, or all if none is.
func disciplines(names []string) ([]aqm.Discipline, error) {
	all := aqm.List()
	if len(names) == 0 {
		return all, nil
	}
	known := make([]string, len(all))
	for i, d := range all {
		known[i] = d.Name
	}
	var list []aqm.Discipline
	for _, name := range names {
		i := slices.Index(known, strings.ToLower(name))
		if i < 0 {
			return nil, usageError{suggest.Unknown("discipline", name, known)}
		}
		list = append(list, all[i])
	}
	return list, nil
}

func summarise(w io.Writer, list []aqm.Discipline) error {
	const indent, width = 13, 100
	var text strings.Builder
	for i, d := range list {
		if i == 0 || d.Family != list[i-1].Family {
			fmt.Fprintf(&text, "%s\n", strings.ToUpper(d.Family))
		}
		fmt.Fprintf(&text, "  %-*s %s", indent-2, d.Name, d.Description)
		column := width
		for _, p := range d.Parameters {
			word := fmt.Sprintf(" %s=%s", p.Name, p.Default)
			if column += len(word); column > width {
				fmt.Fprintf(&text, "\n%*s", indent, "")
				column = indent + len(word)
			}
			text.WriteString(word)
		}
		text.WriteString("\n\n")
	}
	_, err := fmt.Fprintf(w, "%sRun \"aqm list NAME\" to see what each parameter does.\n", &text)
	return err
}

func explain(w io.Writer, list []aqm.Discipline) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, d := range list {
		fmt.Fprintf(table, "%s: %s\n\n  KEY\tDEFAULT\tMEANING\n", d.Name, d.Description)
		for _, p := range d.Parameters {
			fmt.Fprintf(table, "  %s\t%s\t%s\n", p.Name, p.Default, p.Description)
		}
		fmt.Fprintln(table)
	}
	return table.Flush()
}
