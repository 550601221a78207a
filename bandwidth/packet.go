package bandwidth

import (
	"errors"
	"net"
	"slices"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// PacketConn returns a socket whose remote hosts share rate in each direction. It is
// short for [New] and [Limiter.PacketConn], except that with a rate of zero reads come
// straight from the socket.
func PacketConn(inner net.PacketConn, rate queue.Rate) (net.PacketConn, error) {
	if err := check.All("bandwidth", check.Optional("Rate", rate, queue.Bit, queue.MaxRate)); err != nil {
		return nil, err
	}
	l, _ := New(Config{Read: rate, Write: rate}) // it is valid
	if rate == 0 {
		return l.packetConn(inner, bareReads)
	}
	return l.PacketConn(inner)
}

// AutoPacketConn returns a socket that finds the rate of the path to each remote address.
// It is short for [New] with Config.Auto, and [Limiter.PacketConn], except that reads are never
// limited. A library that reads through SyscallConn, as kcp-go does, gets the bare socket.
func AutoPacketConn(inner net.PacketConn) (net.PacketConn, error) {
	l, _ := New(Config{Auto: true}) // it is valid
	return l.packetConn(inner, probedReads)
}

// A readMode says what is done with the datagrams that come to a socket.
type readMode int

const (
	limitedReads readMode = iota
	probedReads           // they are read ahead only so that probes are heard
	bareReads
)

// PacketConn returns a socket whose datagrams take turns with all else that their clients
// move. A client is a remote IP address, unless Config.PacketClient or [Limiter.SetClient]
// names it otherwise. Its datagrams wait in a queue of its own, under the default
// discipline, which drops some or marks them with ECN to tell a sender to slow down. Those
// of a suspended client are dropped. They are counted with their IP and UDP headers.
//
// It takes inner over, and closing the result closes inner and drops what is queued; the
// result's Shutdown first waits for the queues to empty. For a *net.UDPConn the result is a [*link.Conn], on
// which quic-go keeps ECN and segmentation offload; [link.NewPacketConn] says what others
// keep. Do not read or write it through ipv4.NewPacketConn, which goes past the queues.
//
// Under Config.Auto it also finds the rate of the path to each address, and keeps that path's
// queue short. Both ends must then use it, because it sends probes beside the datagrams and
// answers those of others. Datagrams of 16 bytes that begin 0x0A 0xA5 or 0x0B 0xA5 are taken
// for its own. What it carries must slow down when it loses packets, as QUIC does.
func (l *Limiter) PacketConn(inner net.PacketConn) (net.PacketConn, error) {
	return l.packetConn(inner, limitedReads)
}

func (l *Limiter) packetConn(inner net.PacketConn, reads readMode) (net.PacketConn, error) {
	if socket, ok := inner.(*net.UDPConn); inner == nil || ok && socket == nil {
		return nil, errors.New("bandwidth: the PacketConn is nil")
	}
	s := &packetSocket{endpoint: l.newEndpoint(addressOf(inner.LocalAddr()).ip.Port()), inner: inner}
	s.name, s.renames = s.clientAt, s.config.PacketClient != nil
	s.responder = autorate.NewResponder([]byte(s.config.ProbeKey))
	var c link.ConnConfig
	s.ways[writing], c.Out = newLanes(l, writing, socketOut{s})
	if reads != bareReads {
		s.ways[reading], c.In = newLanes(l, reading, socketIn{s})
		s.ways[reading].yields = reads == probedReads
	}
	s.list(true)
	conn, err := link.NewPacketConn(inner, c)
	if err != nil {
		s.Closed()
	}
	return conn, err
}

// A packetSocket is the endpoint of a PacketConn.
type packetSocket struct {
	*endpoint
	inner     net.PacketConn
	responder *autorate.Responder
}

// These are the routers of its two directions.
type (
	socketIn  struct{ *packetSocket }
	socketOut struct{ *packetSocket }
)

func (s *packetSocket) clientAt(at address, peer net.Addr) string {
	switch {
	case s.config.PacketClient != nil:
		return s.config.PacketClient(at.netAddr(peer))
	case at.ip.IsValid():
		return at.ip.Addr().String()
	}
	return hostName(peer)
}

// netAddr returns a datagram's address in a form that may be kept.
func (a address) netAddr(peer net.Addr) net.Addr {
	if unix, ok := peer.(*net.UnixAddr); ok && unix != nil {
		return new(*unix) // callers reuse theirs
	}
	if peer == nil {
		return net.UDPAddrFromAddrPort(a.ip)
	}
	return peer
}

func datagramAddress(d *udp.Datagram, peer net.Addr) address {
	if peer == nil {
		return address{ip: d.Addr}
	}
	return addressOf(peer)
}

func (s socketIn) Route(payload []byte, d *udp.Datagram, peer net.Addr, last any) (any, bool) {
	at := datagramAddress(d, peer)
	if s.config.Auto && len(payload) == autorate.ProbeSize {
		if s.responder.Answer(payload) {
			s.send(payload, udp.AppendLocal(nil, d.Local), at.netAddr(peer))
			return nil, false
		}
		if s.driverOf(at).Receive(payload) {
			return nil, false
		}
	}
	if last != nil || s.ways[reading].yields {
		return last, true
	}
	r := s.lock(at, peer)
	defer s.unlock()
	return &r.session.lanes[reading], true
}

func (s socketOut) Route(_ []byte, d *udp.Datagram, peer net.Addr, last any) (any, bool) {
	if last != nil {
		return last, true
	}
	at := datagramAddress(d, peer)
	r := s.lock(at, peer)
	defer s.unlock()
	if s.needsPace(r, len(d.Data)) {
		own := s.privateSession(r)
		control, to := slices.Clone(d.Control), at.netAddr(peer) // probes leave from the same address
		s.pace(own, at.String(), 0, func(probe []byte) { s.send(probe, control, to) })
	}
	return &r.session.lanes[writing], true
}

// send writes a probe or a report, past the queue. One that fails is one lost.
func (s *packetSocket) send(payload, control []byte, to net.Addr) {
	connected, _ := s.inner.(udp.Connected)
	messages, _ := s.inner.(interface {
		WriteMsgUDP(b, oob []byte, addr *net.UDPAddr) (n, oobn int, err error)
	})
	switch addr, isUDP := to.(*net.UDPAddr); {
	case connected != nil && hasPeer(connected):
		_, _ = connected.Write(payload)
	case messages != nil && isUDP && len(control) > 0:
		_, _, _ = messages.WriteMsgUDP(payload, control, addr)
	default:
		_, _ = s.inner.WriteTo(payload, to)
	}
}

func hasPeer(c udp.Connected) bool {
	defer ignorePanic()
	return c.RemoteAddr() != nil
}
