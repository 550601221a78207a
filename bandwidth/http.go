package bandwidth

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/aqm/aqm/bandwidth/internal/exchange"
	"github.com/aqm/aqm/internal/udp"
)

// This file serves HTTP, without linking net/http.

// serve seats the Conn of a request from package httplimit, which always closes it. With no
// name, its client is that of the connection that carries it, or else its host.
func (c *Conn) serve(request exchange.Conn, name string) error {
	ended := lookFunc(func(bool) error { return request.Context().Err() })
	c.in.watch.look, c.out.watch.look = ended, ended
	carrier := c.seat.limiter.carrierOf(request.Ends())
	own := carrier != nil && (name == "" || name == carrier.Key())
	if own {
		name = carrier.Key()
	}
	name = request.Name(name)
	c.seat.wrapper = &requested{c, !own}
	return c.seat.open(&name)
}

// A requested refers to the Conn of a request.
type requested struct {
	conn   *Conn
	counts bool // the connection that carries it is not counted for the same client
}

func (r *requested) get() wrapper { return r.conn }

// carrierOf returns the client of what l carries between those ends, or nil. That is exempt
// from then on, and only paced, since each byte would otherwise be charged twice.
func (l *Limiter) carrierOf(localPort uint16, remote netip.AddrPort, tcp bool) *client {
	key := ends{address{ip: udp.Unmap(remote)}, localPort, tcp}
	s, stations := l.find(key)
	for i := 0; s == nil && i < len(stations); i++ {
		s = stations[i].seatOf(key.remote)
	}
	if s == nil {
		return nil
	}
	if w := s.wrapper.get(); w != nil && !s.exempt.Swap(true) {
		for way, f := range w.flows() {
			l.ways[way].Exempt(f)
		}
	}
	return s.client.Load()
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
