// Hub runs a wireguard-go hub whose three peers download with the kernel's TCP, each over
// a slow link of its own with a long queue. The hub is not told their rates, and the
// peers run plain wireguard-go. The one call is in end.go. It needs Linux, and either
// root or user namespaces.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"

	"golang.org/x/sync/errgroup"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/queue"
)

// rates are those of the peers' links.
var rates = []queue.Rate{10 * queue.Mbit, 5 * queue.Mbit, 2 * queue.Mbit}

func main() {
	log.SetFlags(0)
	o := bloat.Defaults()
	flag.DurationVar(&o.RTT, "rtt", o.RTT, "the idle round trip")
	flag.IntVar(&o.Flows, "flows", o.Flows, "each peer's downloads")
	flag.DurationVar(&o.Duration, "duration", o.Duration, "the length of the run; its first third is not measured")
	flag.Parse()
	if o.Flows < 1 || o.Flows > 256 || o.RTT < 0 || o.Duration <= 0 {
		log.Fatal("-flows must be from 1 to 256, -duration above zero, and -rtt not below")
	}
	bloat.GainPrivileges()
	bare, managed, err := both(o)
	if err != nil {
		log.Fatal(err)
	}
	table(os.Stdout, o, bare, managed)
}

func table(w io.Writer, o bloat.Options, bare, managed []harness.Result) {
	rows := [][]string{{"Peer's link", "Goodput, bare (Mbit/s)", "With the limiter", "Added to a ping, bare (median, ms)", "With the limiter"}}
	goodput := func(r harness.Result) string { return fmt.Sprintf("%.2f", r.Goodput()) }
	added := func(r harness.Result) string { return fmt.Sprintf("%.0f", 1000*o.Added(r, 0.5).Seconds()) }
	for i, rate := range rates {
		rows = append(rows, []string{rate.String(), goodput(bare[i]), goodput(managed[i]), added(bare[i]), added(managed[i])})
	}
	harness.Table(w, rows)
}

// both makes the two runs at once, each on networks of its own.
func both(o bloat.Options) (bare, managed []harness.Result, err error) {
	var runs errgroup.Group
	runs.Go(func() (err error) {
		bare, err = buildAndRun(o, false)
		return err
	})
	managed, err = buildAndRun(o, true)
	err = errors.Join(err, runs.Wait())
	return bare, managed, err
}

func buildAndRun(o bloat.Options, managed bool) (_ []harness.Result, err error) {
	links := make([]*bloat.Network, len(rates))
	for i, rate := range rates {
		o.Rates = []queue.Rate{rate}
		if i == 0 {
			links[i], err = bloat.New(o)
		} else {
			links[i], err = links[0].Neighbour(i, o)
		}
		if err != nil {
			return nil, err
		}
		defer links[i].Close()
	}
	return run(links, managed)
}

// run has the client of each link download from the hub.
func run(links []*bloat.Network, managed bool) (results []harness.Result, err error) {
	results = make([]harness.Result, len(links))
	var limiter *bandwidth.Limiter
	if managed {
		limiter, err = bandwidth.New(bandwidth.Config{Auto: true})
		if err != nil {
			return results, err
		}
	}
	hub, peers := hubOf(links[0]), make([]*end, len(links))
	for i, n := range links {
		peers[i] = peerOf(n, i)
		if err := peers[i].start(nil, hub); err != nil {
			return results, err
		}
		defer peers[i].device.Close()
	}
	if err := hub.start(limiter, peers...); err != nil {
		return results, err
	}
	defer hub.device.Close()
	listener, err := links[0].ListenAt(hub.inner)
	if err != nil {
		return results, err
	}
	defer listener.Close()
	go harness.ServeAll(listener)

	var downloads errgroup.Group
	for i, n := range links {
		downloads.Go(func() (err error) {
			results[i], err = n.Download(func(ctx context.Context, _ int) (io.ReadWriteCloser, error) { return n.Dial(ctx, listener.Addr()) })
			return err
		})
	}
	return results, downloads.Wait()
}
