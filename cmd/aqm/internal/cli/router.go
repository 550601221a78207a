package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm/cmd/aqm/internal/router/forward"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/priority"
	"github.com/aqm/aqm/queue"
)

// A router holds the flags that link and relay share, and prints for both.
type router struct {
	path   forward.Path
	rate   forward.Pace
	byDSCP string
	every  time.Duration
	asJSON bool

	wantsPriority bool // flags give requirements that only this hop's queue could use
}

func (r *router) declare(flags *pflag.FlagSet) {
	flags.Var(&r.path.Spec, "qdisc", "the discipline of each direction")
	paceFlag(flags, &r.rate, "rate", "the rate of each direction, IP headers included; or auto, to find what each path can carry (required without --down or --up)")
	paceFlag(flags, &r.path.Down, "down", "like --rate, but only towards the clients, or the left")
	paceFlag(flags, &r.path.Up, "up", "like --rate, but only towards the server, or the right")
	flags.Var(timeFlag(&r.path.RTT), "rtt", "delay to add to the round trip, half each way")
	flags.IntVar(&r.path.Overhead, "overhead", 0, "bytes to charge for each packet beyond its IP length, such as 38 for Ethernet")
	flags.Func("framing", "the kind of line, in tc-cake's `words`, such as docsis or \"overhead 40 atm\"", func(text string) (err error) {
		r.path.Framing, err = queue.ParseFraming(text)
		return err
	})
	flags.StringVar(&r.byDSCP, "dscp-requirement", "", "the loss that each DSCP can bear, for the priority disciplines, as in ef=0.1%,af41=1%")
	flags.Var(timeFlag(&r.every), "stats", "print the counters this often, as well as on SIGUSR1 and at the end")
	flags.BoolVar(&r.asJSON, "json", false, "print the counters as one JSON object per direction")
}

func paceFlag(flags *pflag.FlagSet, pace *forward.Pace, name, usage string) {
	parse := func(text string) (p forward.Pace, err error) {
		p.Auto = strings.EqualFold(text, "auto")
		if !p.Auto {
			p.Rate, err = queue.ParseRate(text)
		}
		return p, err
	}
	flags.Var(parsed[forward.Pace]{pace, "rate", parse}, name, usage)
	flags.Lookup(name).DefValue = ""
}

// eachWay words the rates of the two directions.
func eachWay(down, up string) string {
	if down == up {
		return down
	}
	return down + " down and " + up + " up"
}

// demand returns an error unless every one of the flags was given.
func demand(flags *pflag.FlagSet, names ...string) error {
	for _, name := range names {
		if !flags.Changed(name) {
			return usagef("--%s is required\nRun \"%s --help\" for the flags", name, flags.Name())
		}
	}
	return nil
}

// read checks the flags and returns the path that they describe.
func (r *router) read(flags *pflag.FlagSet, d daemon, required ...string) (path forward.Path, err error) {
	if !flags.Changed("down") && !flags.Changed("up") {
		required = append(required, "rate")
	}
	r.path.Down, r.path.Up = cmp.Or(r.path.Down, r.rate), cmp.Or(r.path.Up, r.rate)
	if err := demand(flags, required...); err != nil {
		return path, err
	}
	path, r.wantsPriority = r.path, r.byDSCP != ""
	if path.ByDSCP, err = priority.ParseDSCPRanks(r.byDSCP, priority.Scale{}); err != nil {
		return path, usagef("--dscp-requirement: %w", err)
	}
	if err := cmp.Or(path.Check(), check.Optional("--stats", r.every, 10*time.Millisecond, 24*time.Hour)); err != nil {
		return path, usageError{err}
	}
	path.Warn = d.warn
	return path, nil
}

// serve calls run, and prints the router's counters.
func (r *router) serve(ctx context.Context, d daemon, ready string, run func(context.Context) error, stats func() []forward.Stats) error {
	if r.wantsPriority && !hasPriorityList(stats()[0]) {
		d.say("aqm: note: loss requirements are for a discipline with a priority list, such as pcpi; %s has none", r.path.Spec.Name())
	}
	ready = fmt.Sprintf("%s through %s at %v", ready, r.path.Spec, eachWay(r.path.Down.String(), r.path.Up.String()))
	counters := func(w io.Writer) error { return r.print(w, stats()) }
	return d.serve(ready, func() error { return run(ctx) }, r.every, counters)
}

func hasPriorityList(s forward.Stats) bool {
	for name := range s.Law {
		if strings.HasSuffix(name, "priority_flows") {
			return true
		}
	}
	return false
}

func (r *router) print(w io.Writer, stats []forward.Stats) error {
	if r.asJSON {
		return writeJSON(w, stats)
	}
	_, err := fmt.Fprintf(w, "%v%v", stats[0], stats[1])
	return err
}
