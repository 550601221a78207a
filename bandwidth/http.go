package bandwidth

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"github.com/aqm/aqm/bandwidth/internal/exchange"
)

// This file serves HTTP, without linking net/http.

// serve seats the Conn of a request from package httplimit, which always closes it. With no
// name, its client is that of the connection that carries it, or else its host.
func (c *Conn) serve(request exchange.Conn, name string) error {
	ended := lookFunc(func(bool) error { return request.Context().Err() })
	c.in.watch.look, c.out.watch.look = ended, ended
	carrier := c.seat.limiter.carrierAt(request.Ends())
	name = request.Name(cmp.Or(name, carrier.clientName()))
	if carrier != nil {
		c.seat.attachCarrier(carrier, name)
	}
	c.seat.wrapper = strongRef{c}
	return c.seat.open(&name)
}

// A strongRef refers to a Conn, and keeps it from being collected.
type strongRef struct{ conn *Conn }

func (s strongRef) get() wrapper { return s.conn }

// carrierUnder returns the seat of l's that has brought the request whose connection is inner, or nil.
func (l *Limiter) carrierUnder(inner net.Conn) *seat {
	c, found := Find(inner)
	if found && c.seat.limiter == l && c.seat.carriage != nil && c.seat.carriage.carries.Load() {
		return c.seat
	}
	return nil
}

var errClientLeft = fmt.Errorf("bandwidth: the HTTP client has left: %w", net.ErrClosed)

// A response is an http.ResponseWriter whose server tells when its client leaves.
type response struct {
	own    any // the server's writer, under any middleware
	notice <-chan bool
}

// responseOf returns nil unless w is such a writer, or wraps one.
func responseOf(w io.Writer) *response {
	defer ignorePanic()
	// The innermost is the server's own, whereas middleware may only pretend.
	for _, layer := range slices.Backward(layers(w)) {
		notifier, ok := layer.(interface{ CloseNotify() <-chan bool })
		if ok {
			return &response{own: layer, notice: notifier.CloseNotify()}
		}
	}
	return nil
}

// failure ends only a wait that has stalled, since HTTP/1 gives the same notice of a client
// that has half-closed and still reads. Other writes go on, and fail if it has really gone.
func (r *response) failure(stalled bool) error {
	if stalled && len(r.notice) > 0 { // the one value stays there for the handler
		return errClientLeft
	}
	return nil
}

// abort makes an HTTP/1 response fail. Its server would otherwise finish it when the
// handler returns, and a client that has only half-closed would take it for whole.
func (r *response) abort() {
	http1, ok := r.own.(interface {
		Hijack() (net.Conn, *bufio.ReadWriter, error)
		SetWriteDeadline(time.Time) error
	})
	if ok {
		_ = http1.SetWriteDeadline(time.Unix(1, 0)) // it fails only if the connection is closed
	}
}
