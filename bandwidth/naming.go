package bandwidth

import (
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/queue"
)

// Nothing tells whether a wrapper's addresses block, short of asking for them. So they
// are asked for on another goroutine, and waited for within an allowance.
const (
	addressAllowance        = 50 * time.Millisecond // longer than a busy machine leaves a thread waiting
	addressAllowancePerConn = 50 * time.Microsecond // earned back; about what accepting one costs
	addressTick             = time.Millisecond      // a wait is counted in ticks, so a pause of the process costs one
)

// A namer gives new connections their clients, without waiting long for any peer.
type namer struct {
	spent atomic.Int64 // of addressAllowance
	// serial keeps a late call of Config.Client apart from a listener's other calls,
	// since a program may count on its one Accept loop for that. It may be nil.
	serial *sync.RWMutex
}

// seat seats c with its client, or as unnamed until its addresses are known.
func (n *namer) seat(c *Conn, s *seat, nameOf func(net.Conn) string) {
	if nameOf == nil {
		nameOf = remoteHost
	}
	var pending <-chan time.Duration
	if !c.socket.plain {
		pending = n.awaitAddresses(c.inner)
	}
	if pending == nil {
		c.addressed.Store(true)
		name := n.call(nameOf, c.inner, false)
		c.seat = seatFor(s, c, &name, c.flows())
		return
	}
	c.seat = seatFor(s, c, nil, c.flows())
	go func() {
		<-pending
		c.addressed.Store(true)
		name := n.call(nameOf, c.inner, true)
		s.limiter.mu.Lock()
		defer s.limiter.mu.Unlock()
		if s.client == s.limiter.unnamed { // neither SetClient nor Close came first
			s.take(s.limiter.claim(name), c.flows())
			s.vacate(s.limiter.unnamed)
		}
	}()
}

func (n *namer) call(nameOf func(net.Conn) string, conn net.Conn, late bool) string {
	switch {
	case n.serial == nil:
	case late:
		n.serial.Lock()
		defer n.serial.Unlock()
	default:
		n.serial.RLock()
		defer n.serial.RUnlock()
	}
	return nameOf(conn)
}

// awaitAddresses returns nil if conn's addresses are known. Otherwise it returns a
// channel that receives when they are.
func (n *namer) awaitAddresses(conn net.Conn) <-chan time.Duration {
	took := make(chan time.Duration, 1)
	go func() {
		start := time.Now()
		defer func() { took <- time.Since(start) }()
		defer ignorePanic()
		conn.RemoteAddr()
		conn.LocalAddr()
	}()
	left := addressAllowance - n.spend(-addressAllowancePerConn)
	ticker := time.NewTicker(addressTick)
	defer ticker.Stop()
	for ; left > 0; left -= addressTick {
		select {
		case d := <-took:
			n.spend(min(d, addressTick))
			return nil
		case <-ticker.C:
			n.spend(addressTick)
		}
	}
	return took
}

// spend returns how much of the allowance has been spent, with d.
func (n *namer) spend(d time.Duration) time.Duration {
	for {
		old := n.spent.Load()
		spent := min(max(time.Duration(old)+d, 0), 2*addressAllowance)
		if n.spent.CompareAndSwap(old, int64(spent)) {
			return spent
		}
	}
}

// unnamedClient returns the client of the connections whose names are not yet known.
// It is suspended, so that no byte escapes the terms of the real one.
func (l *Limiter) unnamedClient() *client {
	if l.unnamed == nil {
		l.unnamed = l.newClient(&queue.Plan{Suspended: true})
	}
	return l.unnamed
}

// remoteHost returns conn's remote address without the port.
func remoteHost(conn net.Conn) string {
	addr := conn.RemoteAddr()
	if addr == nil {
		return ""
	}
	text := addr.String()
	ip, err := netip.ParseAddrPort(text)
	if err == nil {
		return ip.Addr().Unmap().String()
	}
	host, _, err := net.SplitHostPort(text)
	if err == nil {
		return host
	}
	return text
}
