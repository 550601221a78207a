// Package harness loads and measures the examples. None of it is needed to use
// the library.
package harness

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
)

// FIFO is the plain queue that the examples are compared with.
const FIFO aqm.Spec = "fifo limit=1000"

// Options describe one run.
type Options struct {
	Spec     aqm.Spec
	Rate     queue.Rate
	RTT      time.Duration // of the idle path
	Flows    int
	Duration time.Duration // the first third is not measured
	// Until, if not nil, keeps a [Download] going after its Duration until it is true.
	// It is given the bytes of the slowest flow, and the pings in the measured time.
	Until func(bytes, pings int64) bool
}

// Flags parses the command line, and exits if it is wrong. The spec is the default of -qdisc.
func Flags(spec aqm.Spec) Options {
	log.SetFlags(0)
	o := Options{Spec: spec}
	flag.Var(&o.Spec, "qdisc", "the discipline's `spec`")
	flag.TextVar(&o.Rate, "rate", 20*queue.Mbit, "the bottleneck's `rate`")
	flag.DurationVar(&o.RTT, "rtt", 20*time.Millisecond, "the idle round trip")
	flag.IntVar(&o.Flows, "flows", 4, "the number of bulk flows")
	flag.DurationVar(&o.Duration, "duration", 10*time.Second, "the length of each run; its first third is not measured")
	flag.Parse()
	switch {
	case o.Rate <= 0:
		log.Fatal("-rate must be above zero")
	case o.RTT < 0 || o.Duration <= 0:
		log.Fatal("-duration must be above zero, and -rtt not below")
	case o.Flows < 1 || o.Flows > 256:
		log.Fatal("-flows must be from 1 to 256")
	}
	return o
}

// Brief returns the options for a test.
func Brief(spec aqm.Spec) Options {
	return Options{Spec: spec, Rate: 4 * queue.Mbit, RTT: 20 * time.Millisecond, Flows: 4, Duration: 3 * time.Second}
}

// With returns o with another discipline.
func (o Options) With(spec aqm.Spec) Options {
	o.Spec = spec
	return o
}

// A Result is what the measured part of a run showed.
type Result struct {
	Name  string
	Flows []float64    // the goodput of each bulk flow, in Mbit/s
	Bulk  queue.Delays // how long the bulk traffic was queued
	Ping  queue.Delays // round trips of a light flow, if there was one
	Note  string
}

// Goodput returns that of all flows together, in Mbit/s.
func (r Result) Goodput() (sum float64) {
	for _, flow := range r.Flows {
		sum += flow
	}
	return sum
}

// A Run measures one arrangement.
type Run func(Options) (Result, error)

// Compare runs before, with a FIFO as the spec, and then after. It prints both
// results, or exits with the error.
func Compare(o Options, before, after Run) {
	log.Printf("%d flows at %v with a round trip of %v: two runs of %v", o.Flows, o.Rate, o.RTT, o.Duration)
	plain, err := before(o.With(FIFO))
	if err != nil {
		log.Fatal(err)
	}
	managed, err := after(o)
	if err != nil {
		log.Fatal(err)
	}
	Print(os.Stdout, plain, managed)
}

// Both is Compare for tests. The two run at once, and so on an equally busy machine.
func Both(o Options, before, after Run) (plain, managed Result, err error) {
	var (
		other    sync.WaitGroup
		plainErr error
	)
	other.Go(func() { plain, plainErr = before(o.With(FIFO)) })
	managed, err = after(o)
	other.Wait()
	return plain, managed, errors.Join(plainErr, err)
}

// Print writes results as a Markdown table.
func Print(w io.Writer, results ...Result) {
	rows := [][]string{{"Queue", "Goodput", "In the queue, p50 / p99", "Ping, p50 / p99", "Notes"}}
	for _, r := range results {
		rows = append(rows, []string{r.Name, fmt.Sprintf("%.1f Mbit/s", r.Goodput()), Percentiles(r.Bulk), Percentiles(r.Ping), r.Note})
	}
	Table(w, rows)
}

// Percentiles returns the median and the 99th percentile.
func Percentiles(d queue.Delays) string {
	if d.Count() == 0 {
		return "-"
	}
	return fmt.Sprintf("%.1f / %.1f ms", 1000*d.Quantile(0.5).Seconds(), 1000*d.Quantile(0.99).Seconds())
}

// Table writes rows as aligned Markdown. The first is the heading.
func Table(w io.Writer, rows [][]string) {
	table := tabwriter.NewWriter(w, 0, 0, 1, ' ', 0)
	defer table.Flush()
	for i, row := range rows {
		var line, rule string
		for _, cell := range row {
			line, rule = line+"| "+cell+"\t", rule+"| ---\t"
		}
		if fmt.Fprintln(table, line+"|"); i == 0 {
			fmt.Fprintln(table, rule+"|")
		}
	}
}
