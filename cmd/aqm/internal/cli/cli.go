// Package cli is the aqm command: one file for each subcommand, which reads its
// flags and prints its results, and leaves the work to other packages.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/suggest"
)

// A command is a subcommand. Its setup declares flags and returns the function
// to run once they are parsed.
type command struct {
	summary string // one line
	args    string // the positional arguments, as help shows them; "" if it takes none
	notes   string // what help says after the flags; it starts with an empty line
	setup   func(flags *pflag.FlagSet) runner
}

// A runner does a command's work. Its context ends on SIGINT, SIGTERM or SIGHUP;
// a daemon ignores the last.
type runner func(ctx context.Context, out streams, args []string) error

// streams are where results, and progress and errors, go.
type streams struct{ stdout, stderr io.Writer }

// commands is filled by the init function of each subcommand's file. One with
// no summary is for the program's own use, and help leaves it out.
var commands = map[string]command{}

// A usageError is a wrong call, which exits with status 2.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(format string, a ...any) error { return usageError{fmt.Errorf(format, a...)} }

// An exitStatus is the end of a child process that has reported its own error.
type exitStatus int

func (e exitStatus) Error() string { return fmt.Sprint("exit status ", int(e)) }

// Run runs the command line and returns the exit status: 0 on success, 2 for a
// wrong call or a bad spec, 1 otherwise.
func Run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	if len(args) == 0 {
		overview(stderr)
		return 2
	}
	err := dispatch(ctx, streams{stdout, stderr}, args[0], args[1:])
	if err == nil {
		return 0
	}
	if status := exitStatus(0); errors.As(err, &status) {
		return int(status)
	}
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	fmt.Fprintln(stderr, "aqm:", err)
	if errors.As(err, new(usageError)) || errors.Is(err, aqm.ErrSpec) {
		return 2
	}
	return 1
}

func dispatch(ctx context.Context, out streams, name string, args []string) error {
	if name == "help" || name == "--help" || name == "-h" {
		if len(args) == 0 {
			overview(out.stdout)
			return nil
		}
		name, args = args[0], []string{"--help"}
	}
	if name == "--version" || name == "-version" || name == "-v" || name == "-V" {
		name = "version"
	}
	c, ok := commands[name]
	if !ok {
		return usageError{suggest.Unknown("command", name, visible())}
	}
	flags := pflag.NewFlagSet("aqm "+name, pflag.ContinueOnError)
	flags.SortFlags = false
	flags.Usage = func() {
		fmt.Fprintf(out.stdout, "%s.\n\nUsage: aqm %s [flags] %s\n\n%s%s", c.summary, name, c.args, flags.FlagUsagesWrapped(100), c.notes)
	}
	flags.SetOutput(io.Discard)
	run := c.setup(flags)
	switch err := parseFlags(flags, args, out.stderr); {
	case errors.Is(err, pflag.ErrHelp):
		return nil
	case err != nil:
		return usagef("%s\nRun \"aqm %s --help\" for the flags", withoutPassword(err.Error()), name)
	case c.args == "" && flags.NArg() > 0:
		return usagef("%s takes no argument, but got %q; put a spec that has spaces in quotes", name, withoutPassword(flags.Arg(0)))
	}
	return run(ctx, out, flags.Args())
}

func visible() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(commands)), func(name string) bool { return commands[name].summary == "" })
}

func overview(w io.Writer) {
	fmt.Fprint(w, "aqm shows, simulates and runs active queue management.\n\nUsage: aqm COMMAND [flags]\n\n")
	for _, name := range visible() {
		fmt.Fprintf(w, "  %-10s %s\n", name, commands[name].summary)
	}
	fmt.Fprint(w, "\nRun \"aqm COMMAND --help\" for a command's flags.\n")
}
