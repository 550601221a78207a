package bandwidth

import (
	"net"
	"net/netip"
	"sync"
)

// A lateName names an accepted connection whose addresses may wait for its peer, as they
// do behind a PROXY-protocol listener. Asking for them in Accept would hold up other
// peers. Asking on another goroutine would start that listener's timeout, which the
// program's own deadline would then replace. So the first Read or Write asks.
type lateName struct {
	nameOf func(net.Conn) string
	// serial is the listener's. It keeps this call of Config.Client apart from all
	// others, since a program may count on its one Accept loop for that.
	serial *sync.RWMutex
}

// ensureNamed gives c its client, unless Accept, SetClient or Close has come first.
func (c *Conn) ensureNamed() {
	if c.addressed.Load() {
		return
	}
	c.inner.RemoteAddr() // waits for the peer while no lock is held
	c.late.serial.Lock()
	defer c.late.serial.Unlock()
	if c.seat.unnamed() {
		c.seat.name(c.late.nameOf(c.inner), c.flows())
	}
	c.addressed.Store(true)
}

// naming returns the function that names a new connection's client.
func (c Config) naming() func(net.Conn) string {
	if c.Client == nil {
		return remoteHost
	}
	return c.Client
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
