// Httpserver shares an http.Server's bandwidth between a client with many downloads
// and a client with one: behind a token bucket (bucket.go), and behind package
// bandwidth (shared.go). The clients call from 127.0.0.2 and 127.0.0.3, which on
// macOS must first be added to lo0.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/queue"
)

// A wrapper limits a listener to a rate.
type wrapper func(net.Listener, queue.Rate) (net.Listener, error)

var wrappers = []struct {
	name, file string
	wrap       wrapper
}{{"x/time/rate", "bucket.go", bucketed}, {"bandwidth", "shared.go", shared}}

func main() {
	log.SetFlags(0)
	var o harness.Options
	flag.TextVar(&o.Rate, "rate", 20*queue.Mbit, "the server's `rate`")
	flag.IntVar(&o.Flows, "flows", 8, "the first client's downloads")
	flag.DurationVar(&o.Duration, "duration", 6*time.Second, "the length of each run; its first third is not measured")
	flag.Parse()
	if o.Rate < 8 || o.Flows < 1 || o.Flows > 5000 || o.Duration <= 0 {
		log.Fatal("-rate must be at least 8bit, -flows from 1 to 5000, and -duration above zero")
	}
	rows := [][]string{{"Limiter", fmt.Sprintf("Client with %d downloads (Mbit/s)", o.Flows), "Client with one", "A small request (ms)"}}
	for _, w := range wrappers {
		r, err := run(o, w.wrap)
		if err != nil {
			log.Fatal(err)
		}
		rows = append(rows, []string{w.name, fmt.Sprintf("%.1f", r.Flows[0]), fmt.Sprintf("%.1f", r.Flows[1]), fmt.Sprintf("%.1f", r.Ping.Quantile(0.5).Seconds()*1e3)})
	}
	harness.Table(os.Stdout, rows)
}

// site answers /endless with a download, and anything else with a word.
func site(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path != "/endless" {
		fmt.Fprintln(w, "hello")
		return
	}
	for block, err := make([]byte, 64<<10), error(nil); err == nil; {
		_, err = w.Write(block)
	}
}

// run returns each client's goodput, and the times of the second one's small requests.
func run(o harness.Options, wrap wrapper) (harness.Result, error) {
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return harness.Result{}, err
	}
	return measure(o, wrap, ln, func(ctx context.Context, from net.IP) (net.Conn, error) {
		d := net.Dialer{LocalAddr: &net.TCPAddr{IP: from}}
		return d.DialContext(ctx, "tcp", ln.Addr().String())
	})
}

// A dialer connects to the server from a given host.
type dialer func(ctx context.Context, from net.IP) (net.Conn, error)

// measure is run on any listener, which it closes.
func measure(o harness.Options, wrap wrapper, ln net.Listener, dial dialer) (result harness.Result, err error) {
	defer ln.Close()
	limited, err := wrap(ln, o.Rate)
	if err != nil {
		return result, err
	}
	server := &http.Server{Handler: http.HandlerFunc(site)}
	defer server.Close()
	go func() { _ = server.Serve(limited) }() // if it fails, so do the clients

	var running sync.WaitGroup
	defer running.Wait()
	ctx, fail := context.WithCancelCause(context.Background())
	defer fail(nil)
	url, clients := "http://"+ln.Addr().String(), []*client{newClient(dial, 2), newClient(dial, 3)}
	for i := range o.Flows + 1 {
		running.Go(func() { fail(clients[i/o.Flows].get(ctx, url+"/endless")) })
	}
	time.Sleep(o.Duration / 3)
	start := time.Now()
	for _, c := range clients {
		c.received.Store(0)
	}
	for time.Since(start) < o.Duration*2/3 && ctx.Err() == nil {
		asked := time.Now()
		if err := clients[1].get(ctx, url); err != nil {
			fail(err)
		}
		result.Ping.Add(time.Since(asked), 1)
		time.Sleep(50 * time.Millisecond)
	}
	for _, c := range clients {
		result.Flows = append(result.Flows, float64(c.received.Load())*8e-6/time.Since(start).Seconds())
	}
	return result, context.Cause(ctx)
}

// A client calls from an address of its own, and counts the bodies that it gets.
type client struct {
	http.Client
	received atomic.Int64
}

func newClient(dial dialer, host byte) *client {
	connect := func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx, net.IPv4(127, 0, 0, host)) }
	return &client{Client: http.Client{Transport: &http.Transport{DialContext: connect}}}
}

func (c *client) Write(p []byte) (int, error) {
	c.received.Add(int64(len(p)))
	return len(p), nil
}

func (c *client) get(ctx context.Context, url string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	response, err := c.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	_, err = io.Copy(c, response.Body)
	return err
}
