package cli

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm/internal/catalog"
	"github.com/aqm/aqm/internal/units"
)

// parseFlags parses args, and warns of values that are valid but unlikely to be
// what was meant.
func parseFlags(flags *pflag.FlagSet, args []string, stderr io.Writer) error {
	return flags.ParseAll(args, func(flag *pflag.Flag, text string) error {
		if err := flags.Set(flag.Name, text); err != nil {
			return err
		}
		for _, slip := range slips(flag, text) {
			fmt.Fprintf(stderr, "aqm: warning: --%s %s\n", flag.Name, slip)
		}
		return nil
	})
}

func slips(flag *pflag.Flag, text string) []string {
	switch kind, usage := pflag.UnquoteUsage(flag); {
	case kind == "spec":
		return catalog.Slips(text)
	case strings.HasSuffix(flag.Name, "rate"):
		return units.RateSlips(text)
	case kind == "file" && text == "-" && (strings.HasPrefix(usage, "write") || strings.HasPrefix(usage, "save")):
		return []string{`writes a file named "-", not standard output`}
	case flag.Value.Type() == "string" && len(text) > 1 && text[0] == '-':
		return []string{fmt.Sprintf("took %q for its %s, not for a flag; was the %[2]s left out?", text, kind)}
	}
	return nil
}
