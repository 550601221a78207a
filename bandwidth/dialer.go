package bandwidth

import (
	"context"
	"net"
)

// DialFunc is the type of net.Dialer.DialContext and http.Transport.DialContext.
type DialFunc = func(ctx context.Context, network, address string) (net.Conn, error)

// Dialer returns a function that dials with dial, or a net.Dialer if that is nil,
// and passes each connection through [Limiter.Conn]. By default each remote host
// is then a client.
//
// The result is a *Conn, except for a datagram socket such as UDP. That must stay a
// net.PacketConn, by which net.Resolver tells it from TCP; [Find] returns its *Conn.
func (l *Limiter) Dialer(dial DialFunc) DialFunc {
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		inner, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		c, err := l.wrapNamed(inner)
		if err != nil {
			c.Close()
			return nil, opError(inner, "dial", err)
		}
		packets, ok := inner.(net.PacketConn)
		if ok && c.socket.messages && network != "unixpacket" {
			return &datagramConn{c, packets}, nil
		}
		return c, nil
	}
}

// A datagramConn is a Conn with the ReadFrom and WriteTo of net.PacketConn, in place
// of package io's.
type datagramConn struct {
	*Conn
	packets net.PacketConn
}

func (c *datagramConn) ReadFrom(p []byte) (int, net.Addr, error) {
	n, from, err := c.in.readMessage(c.packets.ReadFrom, p)
	if from == nil && err == nil { // a Read took it from the socket, and then met its deadline
		from = c.RemoteAddr()
	}
	return n, from, c.explain(reading, err)
}

func (c *datagramConn) WriteTo(p []byte, to net.Addr) (int, error) {
	n, err := c.out.writeMessage(func(p []byte) (int, error) { return c.packets.WriteTo(p, to) }, p)
	return n, c.explain(writing, err)
}
