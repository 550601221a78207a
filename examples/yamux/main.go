// Yamux carries downloads and a ping in one TCP connection, over a link with a
// long queue whose rate it is not told. The glue is in tunnel.go. It needs Linux,
// and either root or user namespaces.
package main

import (
	"context"
	"io"
	"net"

	"github.com/hashicorp/yamux"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/harness"
)

func main() { bloat.Main(run) }

func run(n *bloat.Network, managed bool) (harness.Result, error) {
	ln, err := n.Listen()
	if err != nil {
		return harness.Result{}, err
	}
	return measure(n, ln, managed)
}

func measure(n *bloat.Network, ln net.Listener, managed bool) (result harness.Result, err error) {
	defer ln.Close()
	config := yamux.DefaultConfig()
	config.LogOutput = io.Discard
	limiter, err := bandwidth.New(bandwidth.Config{Auto: true})
	if err != nil {
		return result, err
	}
	near, err := n.Dial(context.Background(), ln.Addr())
	if err != nil {
		return result, err
	}
	defer near.Close()
	far, err := ln.Accept()
	if err != nil {
		return result, err
	}
	defer far.Close()

	go func() { // if it fails, so do the downloads
		if managed {
			_ = serveTunnel(limiter, far, config, func(stream net.Conn) { harness.Serve(stream) })
		} else if session, err := yamux.Server(far, config); err == nil {
			harness.ServeAll(session)
		}
	}()
	session, err := yamux.Client(near, config)
	if err != nil {
		return result, err
	}
	return n.Download(func(context.Context, int) (io.ReadWriteCloser, error) {
		stream, err := session.Open()
		return struct {
			io.ReadWriter
			io.Closer // a stream's own Close would not end its reads
		}{stream, session}, err
	})
}
