package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
	"github.com/aqm/aqm/internal/suggest"
	"github.com/aqm/aqm/queue"
)

var (
	demoDisciplines = specList{"fifo", "ared", "codel", "fq_codel", "auto"}
	demoControllers = []string{"cubic", "reno", "bbr"}
)

// A demo is the flags of "aqm demo".
type demo struct {
	flags                    *pflag.FlagSet
	network                  testbed.Network
	specs                    specList
	kernel, simulate, asJSON bool
	autoRead                 bool
}

func init() {
	commands["demo"] = command{
		summary: "Run real TCP through each discipline, side by side",
		setup: func(flags *pflag.FlagSet) runner {
			d := demo{flags: flags, network: testbed.Network{Rate: 20 * queue.Mbit, RTT: 40 * time.Millisecond}}
			n := &d.network
			flags.Var(&d.specs, "qdisc", fmt.Sprintf("a discipline to show; may repeat (default %v)", demoDisciplines))
			flags.Var(rateFlag(&n.Rate), "rate", "the bottleneck's rate")
			flags.Var(timeFlag(&n.RTT), "rtt", "the idle round trip")
			flags.IntVar(&n.Flows, "flows", 8, "the number of bulk TCP flows")
			flags.StringVar(&n.CC, "cc", "cubic", "their congestion control: "+strings.Join(demoControllers, ", "))
			flags.BoolVar(&n.ECN, "ecn", false, "turn ECN on at the senders and the queues")
			flags.IntVar(&n.Limit, "limit", 0, "the buffer in `packets`, for each spec that sets none (default: the discipline's)")
			flags.Var(timeFlag(&n.Duration), "duration", "how long each discipline runs; the first third is not measured (default: 30s in all)")
			flags.Lookup("duration").DefValue = ""
			flags.BoolVar(&n.Autorate, "autorate", false, "make the bottleneck a 1000-packet FIFO whose rate halves for a while, and put the discipline (default auto) before it at a rate that it finds")
			flags.BoolVar(&d.autoRead, "auto-read", false, "show each queue (default: half a second of FIFO) with a plain receiver, and with one that keeps it short by its receive windows")
			flags.BoolVar(&d.kernel, "kernel", false, "add a row for Linux's own tbf with pfifo")
			flags.BoolVar(&d.simulate, "simulate", false, "simulate the same network, even where real traffic could run")
			flags.BoolVar(&d.asJSON, "json", false, "print one JSON object per discipline")
			return d.run
		},
	}
}

func (d *demo) run(ctx context.Context, out streams, _ []string) error {
	trials := d.trials()
	if err := d.complete(len(trials)); err != nil {
		return usageError{err}
	}
	if !d.simulate {
		err := d.network.Available(ctx)
		if err == nil {
			return d.measure(ctx, out, trials)
		}
		if err = d.runAsRoot(ctx, out, err); !errors.As(err, new(testbed.Unavailable)) {
			return err
		}
		if d.autoRead {
			return fmt.Errorf("--auto-read needs real traffic, which cannot run here: %w", err)
		}
		fmt.Fprintf(out.stderr, "Real traffic cannot run here: %v.\nSimulating the same network instead.\n", err)
	}
	update, finish := showProgress(out.stderr, "simulating")
	results, err := d.network.Simulate(ctx, trials, update)
	finish()
	if err != nil {
		return err
	}
	return d.print(out.stdout, results)
}

func (d *demo) trials() []testbed.Trial {
	specs := d.specs
	var trials []testbed.Trial
	usual := demoDisciplines
	if d.network.Autorate {
		trials, usual = []testbed.Trial{{Bare: true}}, specList{"auto"}
	}
	if d.autoRead {
		usual = specList{"fifo limit=500ms"}
	}
	if d.autoRead && d.network.Limit != 0 {
		usual = specList{"fifo"}
	}
	if len(specs) == 0 {
		specs = usual
	}
	for _, spec := range specs {
		trials = append(trials, testbed.Trial{Spec: spec})
		if d.autoRead {
			trials = append(trials, testbed.Trial{Spec: spec, AutoRead: true})
		}
	}
	if d.kernel {
		trials = append(trials, testbed.Trial{Kernel: true})
	}
	return trials
}

// complete checks the network and gives it its default duration.
func (d *demo) complete(trials int) error {
	n := &d.network
	if n.CC = strings.ToLower(n.CC); !slices.Contains(demoControllers, n.CC) {
		return suggest.Unknown("congestion control", n.CC, demoControllers)
	}
	if n.Autorate && d.kernel {
		return errors.New("--kernel cannot go with --autorate: the kernel's shaper must be told its rate")
	}
	if d.autoRead && (n.Autorate || d.simulate) {
		return errors.New("--auto-read cannot go with --autorate or --simulate: it steers the kernel's own TCP, from the receiver alone")
	}
	if err := n.Check(); err != nil {
		return err
	}
	if n.Duration == 0 {
		n.Duration = n.DefaultDuration(trials)
	}
	return nil
}

func (d *demo) measure(ctx context.Context, out streams, trials []testbed.Trial) error {
	n := d.network
	expected := time.Duration(n.Rounds(len(trials))) * (n.Duration + 2*n.RTT + time.Second/2)
	fmt.Fprintf(out.stderr, "Running real TCP through each queue; this takes about %v.\n", expected.Round(time.Second))
	var (
		results []testbed.Result
		done    = make(chan error, 1)
	)
	go func() {
		var err error
		results, err = n.Measure(ctx, trials)
		done <- err
	}()
	update, finish := showProgress(out.stderr, "measuring")
	var wakes, late int
	for start, ticks := time.Now(), time.Tick(50*time.Millisecond); ; {
		select {
		case due := <-ticks:
			if wakes++; time.Since(due) > 5*time.Millisecond {
				late++
			}
			update(min(0.99, time.Since(start).Seconds()/expected.Seconds()))
		case err := <-done:
			finish()
			if err != nil {
				return err
			}
			if late > 1+wakes/50 {
				fmt.Fprintf(out.stderr, "The machine was busy: %d%% of timers ran over 5 ms late, which adds to the delays below.\n", 100*late/wakes)
			}
			return d.print(out.stdout, results)
		}
	}
}

func (d *demo) print(w io.Writer, results []testbed.Result) error {
	if d.asJSON {
		for i := range results {
			r := &results[i]
			for _, v := range []*float64{&r.GoodputMbps, &r.DelayP50Ms, &r.DelayP99Ms, &r.BulkDelayMs, &r.LossPct, &r.MarkPct, &r.IdleRTTMs} {
				*v = math.Round(*v*1000) / 1000
			}
		}
		return writeJSON(w, results)
	}
	n, kind, marking := d.network, "Real kernel TCP", ""
	if !results[0].Real {
		kind = "SIMULATED"
	}
	if n.ECN {
		marking = " with ECN"
	}
	fmt.Fprintf(w, "\n%s: %v, %v round trip, %d × %s%s, %v\n\n", kind, n.Rate, n.RTT, n.Flows, n.CC, marking, n.Duration)
	if n.Autorate {
		fmt.Fprintf(w, "The link has a FIFO of 1000 packets, and falls to %v for a third of the measured time.\n"+
			"Each discipline stands before it, and is not told its rate.\n\n", n.Rate/2)
	}
	if d.autoRead {
		fmt.Fprint(w, "With auto-read the receiver sets its windows. It is not told the rate, and the link and the sender are unchanged.\n\n")
	}
	width := len("qdisc")
	for _, r := range results {
		width = max(width, len(r.Qdisc))
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintf(table, "%-*s\tgoodput\tdelay p50\tdelay p99\tbulk delay\tloss\tmarked\t\n", width, "qdisc")
	for _, r := range results {
		fmt.Fprintf(table, "%-*s\t%.2f Mbit/s\t%.1f ms\t%.1f ms\t%.1f ms\t%.2f%%\t%.2f%%\t\n",
			width, r.Qdisc, r.GoodputMbps, r.DelayP50Ms, r.DelayP99Ms, r.BulkDelayMs, r.LossPct, r.MarkPct)
	}
	fmt.Fprint(table, "\nDelay is what the load adds to the round trip of a light flow, such as a call or a game.\n"+
		"Bulk delay is what it adds, on average, for the TCP flows themselves.\n")
	return table.Flush()
}
