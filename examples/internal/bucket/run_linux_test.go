package bucket

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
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
}{{"x/time/rate", "bucket_linux_test.go", bucketed}, {"bandwidth", "shared_linux_test.go", shared}}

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
