package bandwidth

import (
	"net"
	"net/netip"

	"github.com/aqm/aqm/internal/udp"
)

// ends tell one connection from all others. The local
// host is left out, since a socket that listens on all addresses does not know it.
type ends struct {
	remote    address
	localPort uint16
	tcp       bool
}

// An address is a net.Addr that can be compared.
type address struct {
	ip    netip.AddrPort
	other string
}

func addressOf(addr net.Addr) address {
	switch addr := addr.(type) {
	case nil:
		return address{}
	case *net.UDPAddr:
		return address{ip: udp.Unmap(addr.AddrPort())}
	case *net.TCPAddr:
		return address{ip: udp.Unmap(addr.AddrPort())}
	}
	return address{other: addr.String()}
}

func (a address) String() string {
	if a.ip.IsValid() {
		return a.ip.String()
	}
	return a.other
}

func endsBetween(local, remote net.Addr) ends {
	_, tcp := remote.(*net.TCPAddr)
	return ends{addressOf(remote), addressOf(local).ip.Port(), tcp}
}

// endsOf returns the ends of conn, which may be nil.
func endsOf(conn net.Conn) ends {
	if conn == nil {
		return ends{}
	}
	return endsBetween(conn.LocalAddr(), conn.RemoteAddr())
}

// SetClient is [Conn.SetClient] for whatever l carries between two addresses: a TCP
// connection, or the datagrams that a [Limiter.PacketConn] exchanges with one remote address.
// It reports whether there is such a thing. An address keeps the name until it has been
// silent for five minutes.
func (l *Limiter) SetClient(local, remote net.Addr, name string) bool {
	key := endsBetween(local, remote)
	s, endpoints := l.find(key)
	found := s != nil
	if found {
		s.move(name)
	}
	for _, each := range endpoints {
		if each.rename(key.remote, name) {
			found = true
		}
	}
	return found
}

// find returns the seat of a TCP connection, or else the endpoints at the local port.
func (l *Limiter) find(key ends) (s *seat, endpoints []*endpoint) {
	l.lock()
	defer l.mu.Unlock()
	if key.tcp {
		return l.byEnds[key], nil
	}
	for _, each := range l.endpoints {
		if each.port == key.localPort {
			endpoints = append(endpoints, each)
		}
	}
	return nil, endpoints
}

// register lets SetClient find a seat whose ends were not known at first.
func (s *seat) register(e ends) {
	s.limiter.mu.Lock()
	defer s.limiter.mu.Unlock()
	if s.client.Load() != nil {
		s.carriage.ends = e
		s.enlist()
	}
}

func (s *seat) enlist() {
	l := s.limiter
	if s.carriage == nil || !s.carriage.ends.tcp {
		return
	}
	if l.byEnds == nil {
		l.byEnds = map[ends]*seat{}
	}
	l.byEnds[s.carriage.ends] = s
}

func (s *seat) delist() {
	if c := s.carriage; c != nil && c.ends.tcp && s.limiter.byEnds[c.ends] == s {
		delete(s.limiter.byEnds, c.ends)
	}
}
