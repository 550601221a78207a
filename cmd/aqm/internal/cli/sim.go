package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm/cmd/aqm/internal/outfile"
	"github.com/aqm/aqm/cmd/aqm/internal/report"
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

// defaultSamples is the length of a time series whose spacing is not given.
const defaultSamples = 2000

// simOutput is the flags that say what to write.
type simOutput struct {
	json, perFlow bool
	html, csv     string
}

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

// prepare makes the runs keep the time series that the output needs, and no others.
func (o simOutput) prepare(f *scenario.File) {
	s := &f.Scenario
	if o.html == "" && o.csv == "" {
		s.Sample = 0
	} else {
		s.Sample = cmp.Or(s.Sample, max(s.Duration/defaultSamples, time.Microsecond))
	}
	for i := range s.Classes {
		s.Classes[i].Trace = s.Classes[i].Trace || o.perFlow
	}
}

// warnOfOutage explains the zeros of a link whose trace let nothing through.
func warnOfOutage(w io.Writer, c *simreport.Comparison) {
	s := c.File.Scenario
	for i, l := range s.Links {
		carried := func(o simreport.Outcome) bool { return o.Results[0].Links[i].ThroughputMbps > 0 }
		if l.Capacity != nil && !slices.ContainsFunc(c.Outcomes, carried) {
			fmt.Fprintf(w, "aqm: warning: nothing was delivered in the measured time, from %v to %v; the trace may have no capacity then\n", s.Warmup, s.Duration)
			return
		}
	}
}

// A simResult is a comparison or a sweep.
type simResult interface {
	Objects() []simreport.Object
	Page() *report.Page
	WriteCSV(w io.Writer) error
	WriteText(w io.Writer) error
}

// write opens the files, so that a bad name fails at once, then simulates and
// writes the result.
func (o simOutput) write(out streams, simulate func(progress func(done float64)) (simResult, error)) error {
	var c simResult
	files := []struct {
		name  string
		write func(io.Writer) error
		file  *outfile.File
	}{
		{name: o.html, write: func(w io.Writer) error { return c.Page().WriteHTML(w) }},
		{name: o.csv, write: func(w io.Writer) error { return c.WriteCSV(w) }},
	}
	var err error
	for i := range files {
		if files[i].name != "" {
			if files[i].file, err = outfile.Create(files[i].name); err != nil {
				return err
			}
			defer files[i].file.Close()
		}
	}

	update, finish := showProgress(out.stderr, "simulating")
	c, err = simulate(update)
	if finish(); err != nil {
		return err
	}
	if one, ok := c.(*simreport.Comparison); ok {
		warnOfOutage(out.stderr, one)
	}

	for _, output := range files {
		if output.file == nil {
			continue
		}
		if err := output.write(output.file); err != nil {
			return err
		}
		if err := output.file.Commit(); err != nil {
			return err
		}
	}
	if o.json {
		return writeJSON(out.stdout, c.Objects())
	}
	return c.WriteText(out.stdout)
}
