package cli

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/simreport"
)

func init() {
	commands["sim"] = command{
		summary: "Simulate disciplines on a dumbbell, or on the network of a scenario file",
		args:    "[SCENARIO.toml]",
		notes:   simNotes,
		setup:   setupSim,
	}
}

const simNotes = `
A sweep may vary:
  a flag                      flows, rate, rtt, size, limit, ecn, cc, priority, requirement,
                              duration, warmup or trace
  a key of the specs          target=5ms,15ms; write qdisc.rtt for a key that is also a flag
  a key of an inner law       alpha=1,2; write qdisc.law.rtt for a key that the outer spec has too
  a key of the links          link.loss=0,1% for all, or link.0.rate=5mbit,50mbit for one
  a key of the classes        class.rtt=50ms,500ms for all, or class.web.flows=10,100 for one
It takes up to 100 values. A spec that sets the key keeps its own value. The keys inside wireless,
shaper and change cannot be swept. The scenario is read for each value, so it cannot be a pipe.

The main JSON keys:
  utilization_pct             the share of the bottleneck's capacity in use
  loss_pct, mark_pct          shares of the packets that arrive at the discipline
  queue_mean, queue_stddev    its length in packets, weighted by time
  delay_*                     the time that packets wait in it; p50 is the median
  fairness                    Jain's index of the TCP flows' goodput, which is 1 if all are equal
  classes                     the figures of each class of flows
  priority_*, ordinary_*      the loss and mean goodput of long TCP flows with and without a
                              requirement at the start
  probe_delay_*               the time in all queues of the light flow that a trace or autorate adds
  probe_added_*               that time, less what it would have waited on the empty trace
  buffer_*                    the delay and loss in the FIFO of a link whose rate is being found
  sweep                       the setting and its value
  difference                  this discipline less the first, taken seed by seed; in a sweep of
                              one discipline, this value less the first
`

func setupSim(flags *pflag.FlagSet) runner {
	network := declareNetwork(flags)
	var o simOutput
	flags.BoolVar(&o.json, "json", false, "print one JSON object for each discipline")
	flags.BoolVar(&o.perFlow, "per-flow", false, "add each flow's figures and time series")
	flags.StringVar(&o.html, "html", "", "write a page of tables and plots to this `file`")
	flags.StringVar(&o.csv, "csv", "", "write the time series, or the figures of a sweep, to this `file`")
	var swept sweep
	flags.Var(&swept, "sweep", "repeat it all at each value of one setting: a flag (rtt=20ms,600ms), a key of the specs (target=5ms,15ms) or of the scenario (link.loss=0,1%)")
	return func(ctx context.Context, out streams, args []string) error {
		if o.html != "" && o.html == o.csv {
			return usagef("--html and --csv both name %s", o.html)
		}
		if swept.setting != "" {
			return swept.run(ctx, out, network, o, args)
		}
		f, err := network.scenario(args)
		if err != nil {
			return err
		}
		o.prepare(f)
		if err := network.check(f); err != nil {
			return err
		}
		network.warn(out.stderr, f, args)
		return o.write(out, func(progress func(float64)) (simResult, error) {
			c, err := simreport.Run(ctx, f, progress)
			if err == nil {
				c.Priority, c.PerFlow = c.Priority || flags.Changed("priority"), o.perFlow
			}
			return c, err
		})
	}
}

// warn tells what may surprise in a checked scenario.
func (n *networkFlags) warn(w io.Writer, f *scenario.File, args []string) {
	for _, note := range f.Notes {
		fmt.Fprintln(w, "aqm: note:", note)
	}
	for _, slip := range f.Slips {
		fmt.Fprintf(w, "aqm: warning: %s: %s\n", args[0], slip)
	}
	if n.lacksECN(f) {
		fmt.Fprintf(w, "aqm: %s responds to ECN marks; without --ecn it sees only losses\n", n.CC)
	}
	for _, spec := range roughlySolved(f) {
		fmt.Fprintf(w, "aqm: the fluid model assumes random signals, which %s does not send; take its figures as rough\n", spec.Name())
	}
}
