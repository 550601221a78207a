// Tcpproxy limits what its clients download, and shares the rate between them. A byte
// stream cannot lose anything, so a write waits for its turn instead. The glue is in
// proxy.go. The path is bare loopback, so -rtt has no effect.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/link"
)

func main() {
	result, err := run(harness.Flags(""))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("downloads: %.1f Mbit/s\nping, p50 / p99: %s\n", result.Flows, harness.Percentiles(result.Ping))
}

func run(o harness.Options) (harness.Result, error) {
	limiter, err := bandwidth.New(bandwidth.Config{Write: o.Rate})
	if err != nil {
		return harness.Result{}, err
	}
	address, stop, err := start(limiter)
	if err != nil {
		return harness.Result{}, err
	}
	defer stop()
	noQueue := func() link.Stats { return link.Stats{} }
	return harness.Download(o, noQueue, func(ctx context.Context, _ int) (io.ReadWriteCloser, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", address)
	})
}

// start runs a server and a proxy in front of it, and returns the proxy's address.
func start(limiter *bandwidth.Limiter) (address string, stop func(), err error) {
	server, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", nil, err
	}
	front, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		server.Close()
		return "", nil, err
	}
	go harness.ServeAll(server)
	go proxy(front, server.Addr().String(), limiter)
	return front.Addr().String(), func() {
		front.Close()
		server.Close()
	}, nil
}
