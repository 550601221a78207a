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
// a half-close, and a failure or the end of ctx as a reset. So is the death of the
// process, lest a stream that was cut look whole.
func (p *Proxy) serve(ctx context.Context, client net.Conn) {
	defer client.Close()
	setLinger(client, resetOnClose)
	server, err := p.connect(ctx)
	if err != nil {
		p.warn(err)
		return
	}
	defer server.Close()
	setLinger(server, resetOnClose)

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
			setLinger(client, deliverOnClose)
			setLinger(server, deliverOnClose)
			return
		}
	} else if hadClosed(err) {
		_ = next(time.After(wholeAnswer))
	}
	select {
	case <-time.After(lastWords):
	case <-ctx.Done():
	}
}

// hadClosed reports whether a write or a half-close failed because its peer had gone
// before. A reset in mid-stream gives another error first.
func hadClosed(err error) bool {
	return errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ENOTCONN)
}

const resetOnClose, deliverOnClose = 0, -1

func setLinger(conn net.Conn, seconds int) {
	if wrapped, ok := bandwidth.Find(conn); ok {
		conn = wrapped.NetConn()
	}
	_ = conn.(*net.TCPConn).SetLinger(seconds) // it fails only if the connection has
}
