package bandwidth

import (
	"cmp"
	"io"
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/internal/tcpinfo"
	"github.com/aqm/aqm/queue"
)

// frameOverhead is the most that a multiplexer is taken to add to a payload.
const frameOverhead = 128

// A pacer writes one TCP connection under Config.Auto. On its path it is one client,
// whose flows are its own and those of the streams that it carries.
type pacer struct {
	inner net.Conn
	backlog
	path   *path // nil where the kernel does not tell enough
	client share.Client
	flow   share.Flow

	congested atomic.Bool  // the kernel had unsent bytes at the last look
	carrier   atomic.Bool  // Stream has been called
	prepaid   atomic.Int64 // granted to streams, and not yet written

	// The path's lock guards these.
	info          tcpinfo.Info
	progressed    time.Duration // when it last had bytes delivered, or none in flight
	watched, left bool
	writes        int // in progress
}

// newPacer returns nil if inner is not TCP, or the system has no means.
func newPacer(all *paths, inner net.Conn, socket syscall.RawConn) *pacer {
	if socket == nil || tcpinfo.LimitUnsent(socket, leastBacklog) != nil {
		return nil
	}
	p := &pacer{inner: inner, backlog: backlog{socket, leastBacklog}}
	if info, err := tcpinfo.Read(socket); err == nil {
		tcp, _ := under[*net.TCPConn](inner) // a wrapper may give another address than the path's
		p.info = info
		p.info.Delivered = p.info.Sent // what was written earlier is none of the path's business
		p.path = all.to(remoteHost(tcp))
		p.client.Init()
		p.path.turns.Attach(&p.flow, &p.client)
	}
	return p
}

func (p *pacer) paces() bool { return p != nil && p.path != nil }

func (p *pacer) leave() {
	if p.paces() {
		p.path.remove(p)
	}
}

func (p *pacer) Write(b []byte) (sent int, err error) {
	for sent < len(b) && err == nil {
		var n int
		if p.path == nil {
			tcpinfo.AwaitRoom(p.socket)
			n, err = p.inner.Write(b[sent:min(len(b), sent+leastBacklog)])
		} else {
			n, err = p.writeTurn(b[sent:])
		}
		if sent += n; n == 0 {
			err = cmp.Or(err, io.ErrShortWrite)
		}
	}
	return sent, err
}

func (p *pacer) writeTurn(b []byte) (int, error) {
	p.keepNear(2 * p.flow.Chunk())
	if p.congested.Load() {
		tcpinfo.AwaitRoom(p.socket)
	}
	p.path.begin(p)
	defer p.path.end(p)
	if n := p.covered(len(b)); n > 0 {
		return p.inner.Write(b[:n])
	}
	return turn(p.path.turns, &p.flow, len(b), func(granted int) (int, error) { return p.inner.Write(b[:granted]) })
}

// covered returns how many of the next bytes need no grant, because a stream had it.
func (p *pacer) covered(want int) int {
	if !p.carrier.Load() {
		return 0
	}
	n := min(want, int(p.prepaid.Load()))
	p.prepaid.Add(int64(-n))
	if rest := want - n; rest > 0 && rest <= frameOverhead && p.path.turns.Borrow(rest) {
		return want
	}
	return n
}

// PathRate returns the rate at which Config.Auto paces the path that c is on, or
// zero if it does not pace c.
func (c *Conn) PathRate() queue.Rate {
	if !c.pacer.paces() {
		return 0
	}
	return c.pacer.path.rate()
}

// Stream wraps a stream that a multiplexer such as yamux carries over c, when
// Config.Auto paces c. The streams' writes then wait their turn before the
// multiplexer instead of in line inside it: they share the path equally, and a quiet
// one goes first. If c is not paced, Stream returns the stream as it is.
func (c *Conn) Stream(stream net.Conn) net.Conn {
	if !c.pacer.paces() {
		return stream
	}
	s := &carried{Conn: stream, carrier: c.pacer, turns: c.pacer.path.turns}
	s.turns.Attach(&s.out.flow, &c.pacer.client)
	c.pacer.carrier.Store(true)
	return s
}

// A carried is a stream inside a paced connection.
type carried struct {
	net.Conn
	carrier *pacer
	turns   *share.Scheduler
	out     half
}

func (s *carried) Write(p []byte) (int, error) {
	n, err := s.out.write(s.turns, prepayer{s}, p)
	return n, explain(s, "write", err)
}

// A prepayer passes a stream's grant on to the connection that will carry the bytes.
type prepayer struct{ *carried }

func (s prepayer) Write(p []byte) (int, error) {
	s.carrier.path.begin(s.carrier) // so that the quota is renewed even if these bytes stall
	defer s.carrier.path.end(s.carrier)
	s.carrier.prepaid.Add(int64(len(p)))
	return s.Conn.Write(p)
}

func (s *carried) Close() error {
	s.turns.Close(&s.out.flow)
	return s.Conn.Close()
}

func (s *carried) CloseWrite() error {
	return closeWrite(s.Conn, func() { s.turns.Close(&s.out.flow) })
}

func (s *carried) SetDeadline(t time.Time) error {
	s.turns.SetDeadline(&s.out.flow, t)
	return s.Conn.SetDeadline(t)
}

func (s *carried) SetWriteDeadline(t time.Time) error {
	s.turns.SetDeadline(&s.out.flow, t)
	return s.Conn.SetWriteDeadline(t)
}

func (s *carried) NetConn() net.Conn { return s.Conn }
