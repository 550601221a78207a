package bandwidth

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/internal/preset"
	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

const (
	// An address gets a queue once it has been sent firstBytes, which is more than a
	// handshake or a DNS answer. There may be mostPaced such queues, and mostRemotes
	// addresses that are counted, so that memory is bounded. Writes to the others go
	// straight to the socket.
	firstBytes, mostPaced, mostRemotes = 8 << 10, 1 << 14, 1 << 17
	// It is forgotten after one to two forgetAfter without a write. By then the controller
	// would have to learn the path anew.
	forgetAfter = 15 * time.Second
	// queueBytes bounds each queue, as Linux's default send buffer does for TCP.
	queueBytes = 4 << 20
)

// AutoPacketConn returns a socket that finds the rate of the path to each remote
// address, and keeps that path's queue short: its own discipline drops datagrams
// instead. Both ends must use it, because it sends probes beside the datagrams and
// answers those of others; see package autorate. It takes inner over.
//
// What it carries must slow down when it loses packets, as QUIC and a tunnel of TCP
// do. Datagrams of 16 bytes that begin 0x0A 0xA5 or 0x0B 0xA5 are taken for its own.
// The result has no ECN or segmentation offload. To keep those, or for a key, a
// ceiling or counters, use [autorate.Drive] on the Link of a [link.Conn].
//
// Close drops what is queued. The result also has the Shutdown of a [link.Conn], which
// sends it first.
func AutoPacketConn(inner net.PacketConn) (net.PacketConn, error) {
	if inner == nil {
		return nil, errors.New("bandwidth: the PacketConn is nil")
	}
	// A queue on the way in has a goroutine, so probes are heard while nobody reads.
	fifo, err := queue.New[*link.Datagram](queue.Config{Limits: queue.Limits{Limit: queue.Bytes(queueBytes)}})
	if err != nil {
		return nil, err
	}
	in, err := link.New(fifo, link.Config{})
	if err != nil {
		return nil, err
	}
	s := &probedSocket{PacketConn: inner, responder: autorate.NewResponder(nil), remotes: map[remoteKey]*remote{}}
	conn, err := link.NewPacketConn(s, link.ConnConfig{In: in})
	if err != nil {
		return nil, err
	}
	return udp.WithMethodsOf(inner, autoPacketConn{conn, s}), nil
}

// PacketPaths returns the path to each address that has a queue in conn, by address. It
// returns nil unless conn is what [AutoPacketConn] returned.
func PacketPaths(conn net.PacketConn) []Path {
	auto, ok := udp.WrapperOf(conn).(autoPacketConn)
	if !ok {
		return nil
	}
	s := auto.socket
	s.mu.Lock()
	defer s.mu.Unlock()
	var all []Path
	for key, r := range s.remotes {
		if r.driver != nil {
			all = append(all, Path{key.String(), r.driver.Status()})
		}
	}
	return sortPaths(all)
}

// An autoPacketConn is a probedSocket behind its queue on the way in.
type autoPacketConn struct {
	net.PacketConn
	socket *probedSocket
}

// Shutdown waits until the datagrams that are queued have been sent or the context
// ends, and then calls Close.
func (c autoPacketConn) Shutdown(ctx context.Context) error {
	var err error
	for _, paced := range c.socket.queues() {
		err = cmp.Or(err, paced.Shutdown(ctx))
	}
	return errors.Join(err, c.Close())
}

// A probedSocket gives writes to each address's own queue, and keeps probes and
// reports from its reader.
type probedSocket struct {
	net.PacketConn
	responder *autorate.Responder

	mu       sync.Mutex
	remotes  map[remoteKey]*remote // nil once closed
	paced    int
	sweeper  *time.Timer // nil while there are no remotes
	deadline time.Time   // of writes
}

type remoteKey struct {
	udp   netip.AddrPort
	other string
}

func (k remoteKey) String() string {
	if k.udp.IsValid() {
		return k.udp.String()
	}
	return k.other
}

func keyOf(addr net.Addr) remoteKey {
	if at, ok := addr.(*net.UDPAddr); ok {
		return remoteKey{udp: udp.Unmap(at.AddrPort())}
	}
	return remoteKey{other: addr.String()}
}

type remote struct {
	written int  // bytes, until it is paced
	fresh   bool // written since the last sweep
	conn    net.PacketConn
	driver  *autorate.Driver
}

func (r *remote) close() {
	if r.conn != nil {
		r.driver.Close()
		r.conn.Close()
	}
}

func (s *probedSocket) WriteTo(b []byte, to net.Addr) (int, error) {
	if to == nil {
		return s.PacketConn.WriteTo(b, to) // for its error
	}
	conn, err := s.route(len(b), to)
	if err != nil {
		return 0, &net.OpError{Op: "write", Net: to.Network(), Source: s.LocalAddr(), Addr: to, Err: err}
	}
	return conn.WriteTo(b, to)
}

// route returns where to write a datagram.
func (s *probedSocket) route(size int, to net.Addr) (net.PacketConn, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	key := keyOf(to)
	r := s.remotes[key]
	switch {
	case s.remotes == nil:
		return nil, net.ErrClosed
	case !s.deadline.IsZero() && !time.Now().Before(s.deadline):
		return nil, os.ErrDeadlineExceeded
	case r == nil && len(s.remotes) == mostRemotes:
		return s.PacketConn, nil
	case r == nil:
		r = new(remote)
		s.remotes[key] = r
		if s.sweeper == nil {
			s.sweeper = time.AfterFunc(forgetAfter, s.sweep)
		}
	}
	r.fresh = true
	if r.conn != nil {
		return r.conn, nil
	}
	r.written = min(r.written+size, firstBytes)
	if r.written < firstBytes || s.paced == mostPaced {
		return s.PacketConn, nil
	}
	if key.udp.IsValid() {
		to = net.UDPAddrFromAddrPort(key.udp) // callers reuse theirs
	} else if addr, ok := to.(*net.UnixAddr); ok && addr != nil {
		to = new(*addr)
	}
	err := s.pace(r, to)
	return r.conn, err
}

func (s *probedSocket) pace(r *remote, to net.Addr) error {
	c := preset.Auto()
	c.Limits.ByteLimit = queueBytes
	out, err := packetLink(c, 0)
	if err != nil {
		return err
	}
	conn, err := link.NewPacketConn(lent{s.PacketConn}, link.ConnConfig{Out: out})
	if err != nil {
		return err
	}
	probe := func(b []byte) { _, _ = s.PacketConn.WriteTo(b, to) } // one that fails is one lost
	if r.driver, err = autorate.Drive(out, autorate.DriverConfig{Send: probe}); err != nil {
		return errors.Join(err, conn.Close())
	}
	r.conn = conn
	s.paced++
	return nil
}

func (s *probedSocket) sweep() {
	var stale []*remote
	s.mu.Lock()
	for key, r := range s.remotes {
		if !r.fresh {
			delete(s.remotes, key)
			if r.conn != nil {
				stale, s.paced = append(stale, r), s.paced-1
			}
		}
		r.fresh = false
	}
	s.sweeper = nil
	if len(s.remotes) > 0 {
		s.sweeper = time.AfterFunc(forgetAfter, s.sweep)
	}
	s.mu.Unlock()
	for _, r := range stale {
		r.close()
	}
}

func (s *probedSocket) ReadFrom(b []byte) (int, net.Addr, error) {
	for {
		n, from, err := s.PacketConn.ReadFrom(b)
		switch {
		case err != nil || n != autorate.ProbeSize || from == nil:
			return n, from, err
		case s.responder.Answer(b[:n]):
			_, _ = s.PacketConn.WriteTo(b[:n], from) // one that fails is one lost
		case !s.driverOf(from).Receive(b[:n]):
			return n, from, nil
		}
	}
}

// queues returns the sockets of the paced addresses.
func (s *probedSocket) queues() (paced []udp.Wrapper) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.remotes {
		if r.conn != nil {
			paced = append(paced, r.conn.(udp.Wrapper))
		}
	}
	return paced
}

// driverOf returns nil if the address has none.
func (s *probedSocket) driverOf(addr net.Addr) *autorate.Driver {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r := s.remotes[keyOf(addr)]; r != nil {
		return r.driver
	}
	return nil
}

func (s *probedSocket) SetDeadline(t time.Time) error {
	return errors.Join(s.SetReadDeadline(t), s.SetWriteDeadline(t))
}

// SetWriteDeadline leaves the socket's own alone, which would stop queued datagrams.
func (s *probedSocket) SetWriteDeadline(t time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.remotes == nil {
		return &net.OpError{Op: "set", Net: s.LocalAddr().Network(), Addr: s.LocalAddr(), Err: net.ErrClosed}
	}
	s.deadline = t
	return nil
}

func (s *probedSocket) Close() error {
	err := s.PacketConn.Close()
	s.mu.Lock()
	remotes := s.remotes
	s.remotes = nil
	if s.sweeper != nil {
		s.sweeper.Stop()
	}
	s.mu.Unlock()
	for _, r := range remotes {
		r.close()
	}
	return err
}

// A lent socket is one that its borrower may only write to.
type lent struct{ net.PacketConn }

func (lent) Close() error                     { return nil }
func (lent) SetDeadline(time.Time) error      { return nil }
func (lent) SetWriteDeadline(time.Time) error { return nil }
