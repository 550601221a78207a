// Package overload offers a server twice what it can do, from vegeta: an open-loop
// load tool, whose clients come at a fixed rate however slow the answers are.
package overload

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"sync"
	"time"

	"github.com/aqm/aqm/admit"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/queue"
)

// Options describe a server and its load.
type Options struct {
	Slots    int           // requests that run at once
	Work     time.Duration // how long each takes
	Patience time.Duration // after which a client gives up
	Upload   int           // bytes in each request
	HTTP2    bool          // for the HTTP example
	Duration time.Duration // the first third is not measured
}

// Capacity returns the requests that the server can finish in a second.
func (o Options) Capacity() float64 { return float64(o.Slots) / o.Work.Seconds() }

// A Result is what the measured part of a run showed.
type Result struct {
	Goodput         float64      // answers in time, as a share of capacity
	Wait            queue.Delays // their latency, less Work
	Refused, Failed int
}

// A Server is measured once behind a Gate and once behind a Semaphore.
type Server struct {
	Gated func(Options, *admit.Gate) (Result, error)
	Plain func(Options, Semaphore) (Result, error)
}

// A Semaphore is the usual limit on concurrency, with a line of any length.
type Semaphore chan struct{}

// AcquireReporting waits for a slot, as a Gate's does. It ignores tenants and failures.
func (s Semaphore) AcquireReporting(ctx context.Context, _ string) (release func(failed bool), err error) {
	select {
	case s <- struct{}{}:
		return func(bool) { <-s }, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (s Server) plain(o Options) (Result, error) { return s.Plain(o, make(Semaphore, o.Slots)) }

func (s Server) gated(o Options) (Result, error) {
	gate, err := admit.New(admit.Config{Concurrency: o.Slots})
	if err != nil {
		return Result{}, err
	}
	defer gate.Close()
	return s.Gated(o, gate)
}

// Main parses the command line, makes both runs and prints them.
func (s Server) Main() {
	log.SetFlags(0)
	var o Options
	flag.IntVar(&o.Slots, "slots", 10, "how many requests run at once")
	flag.DurationVar(&o.Work, "work", 50*time.Millisecond, "how long each takes")
	flag.DurationVar(&o.Patience, "patience", time.Second, "when a client gives up")
	flag.DurationVar(&o.Duration, "duration", 10*time.Second, "the length of each run; its first third is not measured")
	flag.IntVar(&o.Upload, "upload", 0, "the bytes that each request sends")
	flag.BoolVar(&o.HTTP2, "http2", false, "speak HTTP/2, as gRPC always does")
	flag.Parse()
	if o.Upload < 0 || o.Upload > 1<<22-16 {
		log.Fatal("upload must be from 0 to just under 4 MiB")
	}
	if o.Slots < 1 || min(o.Work, o.Patience, o.Duration) <= 0 || o.Capacity()*o.Patience.Seconds() > 5000 {
		log.Fatal("every flag must be above zero, and slots × patience / work at most 5000")
	}
	log.Printf("%.0f requests a second for a server that can do %.0f: two runs of %v", 2*o.Capacity(), o.Capacity(), o.Duration)
	plain, plainErr := s.plain(o)
	gated, err := s.gated(o)
	if err := errors.Join(plainErr, err); err != nil {
		log.Fatal(err)
	}
	Print(os.Stdout, plain, gated)
}

// Both makes both runs at once, with a light load that suits a test.
func (s Server) Both(http2 bool) (plain, gated Result, err error) {
	var (
		o        = Options{Slots: 4, Work: 50 * time.Millisecond, Patience: 5 * time.Second, Duration: 4 * time.Second, Upload: 20_000, HTTP2: http2}
		other    sync.WaitGroup
		plainErr error
	)
	other.Go(func() { plain, plainErr = s.plain(o) })
	gated, err = s.gated(o)
	other.Wait()
	return plain, gated, errors.Join(plainErr, err)
}

// Print writes the results as a Markdown table.
func Print(w io.Writer, plain, gated Result) {
	row := func(name string, r Result) []string {
		return []string{name, fmt.Sprintf("%.1f %%", 100*r.Goodput), harness.Percentiles(r.Wait), fmt.Sprint(r.Refused), fmt.Sprint(r.Failed)}
	}
	harness.Table(w, [][]string{
		{"In front", "Goodput, of capacity", "Wait of the served, p50 / p99", "Refused", "Timed out or failed"},
		row("a semaphore", plain), row("admit", gated),
	})
}
