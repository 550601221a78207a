package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm/internal/catalog"
	"github.com/aqm/aqm/internal/suggest"
	"github.com/aqm/aqm/internal/units"
)

// parseFlags parses args, and warns of values that are valid but unlikely to be
// what was meant.
func parseFlags(flags *pflag.FlagSet, args []string, stderr io.Writer) error {
	err := flags.ParseAll(args, func(flag *pflag.Flag, text string) error {
		found := slips(flag, text)
		if _, many := flag.Value.(*specList); flag.Changed && flag.Value.Type() == "spec" && !many {
			found = append(found, "is given again; only the last counts")
		}
		if err := flags.Set(flag.Name, text); err != nil {
			return err
		}
		for _, slip := range found {
			fmt.Fprintf(stderr, "aqm: warning: --%s %s\n", flag.Name, slip)
		}
		return nil
	})
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
		name, _, _ := strings.Cut(cmp.Or(unknown.GetSpecifiedShortnames(), unknown.GetSpecifiedName()), "=")
		var names []string
		flags.VisitAll(func(flag *pflag.Flag) { names = append(names, flag.Name) })
		if nearest := suggest.Nearest(name, names); nearest != "" {
			return fmt.Errorf("%w; did you mean --%s?", err, nearest)
		}
	}
	return err
}

func slips(flag *pflag.Flag, text string) []string {
	switch kind, usage := pflag.UnquoteUsage(flag); {
	case kind == "spec":
		return catalog.Slips(text)
	case kind == "rate" || strings.HasSuffix(flag.Name, "rate"):
		return units.RateSlips(text)
	case kind == "file" && text == "-" && (strings.HasPrefix(usage, "write") || strings.HasPrefix(usage, "save")):
		return []string{`writes a file named "-", not standard output`}
	case flag.Value.Type() == "string" && len(text) > 1 && text[0] == '-':
		return []string{fmt.Sprintf("took %q for its %s, not for a flag; was the %[2]s left out?", text, kind)}
	}
	return nil
}

var urlPassword = regexp.MustCompile(`(://[^:/@\s]*:)\S*@`)

// withoutPassword hides that of any URL in a message about a wrong call.
func withoutPassword(text string) string { return urlPassword.ReplaceAllString(text, "${1}xxxxx@") }
