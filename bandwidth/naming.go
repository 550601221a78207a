package bandwidth

import (
	"net"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"sync"
)

// A lateName names an accepted connection whose addresses may wait for its peer, as they
// do behind a PROXY-protocol listener. Asking for them in Accept would hold up other
// peers. Asking on another goroutine would start that listener's timeout, which the
// program's own deadline would then replace. So the first Read or Write asks.
type lateName struct {
	client func(net.Conn) string // Config.Client, which may be nil
	// serial is the listener's. It keeps this call of Config.Client apart from all
	// others, since a program may count on its one Accept loop for that.
	serial *sync.RWMutex
}

// namesLate reports whether Accept leaves conn unnamed. Any wrapper's addresses may wait
// for its peer. But a program may count on its Client having run when Accept returns, so
// that is put off only where they are known to wait.
func (c Config) namesLate(conn net.Conn) bool {
	if c.Client != nil {
		return slices.ContainsFunc(layers(conn), readsProxyHeader)
	}
	return !isPlain(conn) && packageOf(conn) != "net" // the second is a net.Pipe
}

// readsProxyHeader knows the PROXY protocol's libraries by a method that most have, and
// the rest by their names.
func readsProxyHeader(layer any) bool {
	return reflect.ValueOf(layer).MethodByName("ProxyHeader").IsValid() || strings.Contains(packageOf(layer), "proxyproto")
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
		c.seat.name(clientOf(c.inner, c.late.client))
	}
	c.seat.register(endsOf(c.inner))
	c.addressed.Store(true)
}

// clientOf names a new connection's client, by Config.Client unless that is nil.
func clientOf(conn net.Conn, client func(net.Conn) string) string {
	if client == nil {
		return hostName(conn.RemoteAddr())
	}
	return client(conn)
}

// hostName returns an address without its port.
func hostName(addr net.Addr) string {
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
