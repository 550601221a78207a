package proxy

import (
	"context"
	"io"
	"net"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/bandwidth"
)

// lastWords is how long a session goes on after one side has broken off. That side
// may have answered first, as a server does that refuses an upload, and a reset
// would discard the answer.
const lastWords = 500 * time.Millisecond

// serve copies both ways until both have ended. The end of a stream is passed on as
// a half-close, and a failure or the end of ctx as a reset.
func (p *Proxy) serve(ctx context.Context, client net.Conn) {
	defer client.Close()
	server, err := p.connect(ctx)
	if err != nil {
		p.warn(err)
		reset(client)
		return
	}
	defer server.Close()

	var broken atomic.Bool
	ended := make(chan error, 2)
	pass := func(dst, src net.Conn) {
		_, err := io.Copy(dst, src)
		if err != nil {
			broken.Store(true)
		} else if !broken.Load() {
			err = dst.(interface{ CloseWrite() error }).CloseWrite()
		}
		ended <- err
	}
	go pass(server, client)
	go pass(client, server)
	for range 2 {
		select {
		case err = <-ended:
			if err == nil {
				continue
			}
			time.Sleep(lastWords)
		case <-ctx.Done():
		}
		reset(client)
		reset(server)
		return
	}
}

// reset closes a connection so that its peer sees an error, not an end.
func reset(conn net.Conn) {
	socket := conn
	if wrapped, ok := bandwidth.Find(conn); ok {
		socket = wrapped.NetConn()
	}
	_ = socket.(*net.TCPConn).SetLinger(0)
	conn.Close()
}
