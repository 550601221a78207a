package bandwidth

import (
	"cmp"
	"io"
	"net"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/internal/tcpinfo"
	"github.com/aqm/aqm/queue"
)

// frameOverhead is the most that a multiplexer is taken to add to a payload. It has room
// for a frame's header, such as yamux's 12 bytes, and the TLS records around both.
const frameOverhead = 128

// A pacer writes one TCP connection under Config.Auto. On its path it is one client,
// whose flows are its own and those of the streams that it carries.
type pacer struct {
	inner net.Conn
	seat  *seat
	backlog
	path   *path // nil where the kernel does not tell enough
	client share.Client
	out    half // its lock is not used: the Conn's is held

	congested atomic.Bool  // the kernel had unsent bytes at the last look
	carrier   atomic.Bool  // Stream has been called
	multipath atomic.Bool  // it has had a second MPTCP subflow, and has left the path for good
	prepaid   atomic.Int64 // granted to streams, and not yet written

	// The path's lock guards these.
	info          tcpinfo.Info
	progressed    time.Duration // when it last had bytes delivered, or none in flight
	watched, left bool
	mptcp         bool // it has not fallen back to plain TCP
	writes        int  // in progress
}

// startAuto gives c its route, and a pacer unless it is not TCP or the system has no means.
func (c *Conn) startAuto(all *paths) {
	route, socket := &route{host: hostOf(c.socket)}, c.socket.raw
	c.seat.route = route
	if socket == nil || tcpinfo.LimitUnsent(socket, leastBacklog) != nil {
		return
	}
	p := &pacer{inner: c.inner, seat: c.seat, backlog: backlog{socket, leastBacklog}}
	c.pacer = p
	info, err := tcpinfo.Read(socket)
	if err != nil {
		return
	}
	var joined int
	joined, p.mptcp = tcpinfo.JoinedSubflows(socket)
	if joined > 0 {
		p.multipath.Store(true)
		return
	}
	p.info = info
	p.info.Delivered = p.info.Sent // what was written earlier is none of the path's business
	p.path = all.to(route.host)
	p.path.turns.Add(&p.client)
	p.out.turns = p.path.turns
	p.path.turns.Attach(&p.out.flow, &p.client)
	route.path = p.path
}

// paces reports whether p was given a path. See also multipath.
func (p *pacer) paces() bool { return p != nil && p.path != nil }

// checkSubflows takes the connection off its path once it has a second subflow. The
// kernel's figures describe only the first, and no one rate would suit them all.
func (p *pacer) checkSubflows() {
	if !p.mptcp {
		return
	}
	var joined int
	joined, p.mptcp = tcpinfo.JoinedSubflows(p.socket)
	if joined > 0 {
		p.left = true
		p.multipath.Store(true)
		p.seat.unpace()
	}
}

func (p *pacer) leave() {
	if p.paces() {
		p.path.remove(p)
	}
}

// An autoWriter passes each grant of a Conn under Config.Auto to its pacer.
type autoWriter struct{ *Conn }

func (w autoWriter) Write(b []byte) (sent int, err error) {
	p := w.pacer
	if len(b) == 0 {
		return p.inner.Write(b)
	}
	for sent < len(b) && err == nil {
		var n int
		switch {
		case p.multipath.Load():
			p.lift()
			n, err = grantWriter(w).Write(b[sent:])
		case p.path == nil:
			tcpinfo.AwaitRoom(p.socket)
			n, err = p.inner.Write(b[sent:min(len(b), sent+leastBacklog)])
		default:
			n, err = p.writeTurn(b[sent:])
		}
		if sent += n; n == 0 {
			err = cmp.Or(err, io.ErrShortWrite)
		}
	}
	return sent, err
}

func (p *pacer) writeTurn(b []byte) (int, error) {
	reserve := int(min(p.path.reserve.Load(), mostBacklog))
	turn := p.out.flow.Chunk()
	if longest := int(p.path.longest.Load()); longest > 0 && longest < turn {
		turn, b = longest, b[:min(len(b), longest+reserve)]
	}
	p.keepNear(2*turn + reserve)
	if reserve == 0 && p.congested.Load() { // to wait for room leaves a third of the send buffer empty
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
	if !c.pacer.paces() || c.pacer.multipath.Load() {
		return 0
	}
	return c.pacer.path.rate()
}
