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
	out    half // its lock is not used: the Conn's is held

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
		p.info = info
		p.info.Delivered = p.info.Sent        // what was written earlier is none of the path's business
		p.path = all.to(tcpinfo.Peer(socket)) // a wrapper may give another address than the path's
		p.path.turns.Add(&p.client)
		p.out.turns = p.path.turns
		p.path.turns.Attach(&p.out.flow, &p.client)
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
	if len(b) == 0 {
		return p.inner.Write(b)
	}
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
	p.keepNear(2 * p.out.flow.Chunk())
	if p.congested.Load() {
		tcpinfo.AwaitRoom(p.socket)
	}
	p.path.begin(p)
	defer p.path.end(p)
	if n := p.covered(len(b)); n > 0 {
		return p.inner.Write(b[:n])
	}
	return p.out.turn(len(b), func(granted int) (int, error) { return p.inner.Write(b[:granted]) })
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
