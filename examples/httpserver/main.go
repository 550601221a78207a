// Httpserver serves HTTP/1, 2 and 3 under one limiter, whose clients are the users who have
// logged in (serve.go). Three users and a guest then download over several protocols at once.
package main

import (
	"context"
	"crypto/tls"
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

	"github.com/quic-go/quic-go/http3"

	"github.com/aqm/aqm/examples/internal/harness"
)

// A user downloads once over each of some versions of HTTP, and is due so many Mbit/s.
type user struct {
	name     string
	versions []int
	due      float64
}

var users = []user{{"ann", []int{3}, 4}, {"bob", []int{1, 1, 2, 3}, 2}, {"eve", []int{1, 2, 3}, 2}, {"guest", []int{2}, 12}}

func main() {
	log.SetFlags(0)
	duration := flag.Duration("duration", 6*time.Second, "the length of the run; its first third is not measured")
	flag.Parse()
	if *duration <= 0 {
		log.Fatal("-duration must be above zero")
	}
	handler, err := limit(http.HandlerFunc(endless))
	if err != nil {
		log.Fatal(err)
	}
	got, err := run(handler, *duration)
	if err != nil {
		log.Fatal(err)
	}
	rows := [][]string{{"User", "Versions of HTTP", "Due (Mbit/s)", "Got"}}
	for i, u := range users {
		rows = append(rows, []string{u.name, fmt.Sprint(u.versions), fmt.Sprint(u.due), fmt.Sprintf("%.2f", got[i])})
	}
	harness.Table(os.Stdout, rows)
}

func endless(w http.ResponseWriter, _ *http.Request) {
	for block, err := make([]byte, 64<<10), error(nil); err == nil; {
		_, err = w.Write(block)
	}
}

// A counter counts what is written to it.
type counter struct{ *atomic.Int64 }

func (c counter) Write(p []byte) (int, error) {
	c.Add(int64(len(p)))
	return len(p), nil
}

// run returns what each user got, in Mbit/s. It lasts until each download has begun.
func run(handler http.Handler, duration time.Duration) ([]float64, error) {
	serverTLS, clientTLS, err := harness.Certificates()
	if err != nil {
		return nil, err
	}
	ln, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	defer ln.Close()
	socket, err := harness.ListenUDP()
	if err != nil {
		return nil, err
	}
	defer socket.Close()
	defer serve(handler, ln, socket, serverTLS.Certificates)() //nolint:errcheck // The run is over.

	var running sync.WaitGroup
	defer running.Wait()
	ctx, fail := context.WithCancelCause(context.Background())
	defer fail(nil)
	received := make([]atomic.Int64, len(users))
	for i, u := range users {
		for _, version := range u.versions {
			server := ln.Addr()
			if version == 3 {
				server = socket.LocalAddr()
			}
			body, err := u.get(ctx, transport(version, clientTLS), server)
			if err != nil {
				return nil, err
			}
			running.Go(func() {
				defer body.Close()
				_, err := io.Copy(counter{&received[i]}, body)
				fail(fmt.Errorf("a download of %s has ended: %w", u.name, err))
			})
		}
	}
	got := harness.Meter(ctx, harness.Options{Duration: duration}, received, func() {})
	return got, context.Cause(ctx)
}

func transport(version int, config *tls.Config) http.RoundTripper {
	config = config.Clone()
	config.NextProtos = nil
	if version == 3 {
		return &http3.Transport{TLSClientConfig: config}
	}
	return &http.Transport{TLSClientConfig: config, ForceAttemptHTTP2: version == 2}
}

func (u user) get(ctx context.Context, transport http.RoundTripper, server net.Addr) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "https://"+server.String(), nil)
	if err != nil {
		return nil, err
	}
	request.SetBasicAuth(u.name, passwords[u.name])
	response, err := transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	return response.Body, nil
}
