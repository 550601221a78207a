package bloat

import (
	"context"
	"net"
	"net/netip"
)

// Listen is ListenAt ServerAddr.
func (n *Network) Listen() (net.Listener, error) { return n.ListenAt(ServerAddr) }

// Dial connects from the client's namespace to a TCP address.
func (n *Network) Dial(ctx context.Context, to net.Addr) (conn net.Conn, err error) {
	err = n.Client(func() (err error) {
		var dialer net.Dialer
		dialer.SetMultipathTCP(n.Second != 0)
		conn, err = dialer.DialContext(ctx, "tcp4", to.String())
		return err
	})
	return conn, err
}

// ListenUDP opens a socket at ServerAddr or ClientAddr.
func (n *Network) ListenUDP(at netip.Addr) (socket *net.UDPConn, err error) {
	inside := n.Client
	if at == ServerAddr {
		inside = n.Server
	}
	err = inside(func() (err error) {
		socket, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(at, 0)))
		return err
	})
	return socket, err
}
