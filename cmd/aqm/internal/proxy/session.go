package proxy

import (
	"context"
	"errors"
	"io"
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/aqm/aqm/bandwidth"
)

// A side that breaks off may have answered first, as a server does that refuses an
// upload, and a reset would discard the answer. So the session goes on for lastWords.
// If that side had closed in good order, its answer may first wait for its turns, up
// to wholeAnswer.
const lastWords, wholeAnswer = 500 * time.Millisecond, time.Minute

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
		if err == nil && !broken.Load() {
			err = dst.(interface{ CloseWrite() error }).CloseWrite()
		} else if err != nil && !hadClosed(err) {
			broken.Store(true)
		}
		ended <- err
	}
	go pass(server, client)
	go pass(client, server)
	next := func(timeout <-chan time.Time) error {
		select {
		case err := <-ended:
			return err
		case <-timeout:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	if err = next(nil); err == nil {
		if err = next(nil); err == nil {
			return
		}
	} else if hadClosed(err) {
		_ = next(time.After(wholeAnswer))
	}
	select {
	case <-time.After(lastWords):
	case <-ctx.Done():
	}
	reset(client)
	reset(server)
}

// hadClosed reports whether a write or a half-close failed because its peer had gone
// before. A reset in mid-stream gives another error first.
func hadClosed(err error) bool {
	return errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ENOTCONN)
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
