package memnet

import (
	"context"
	"net"
	"sync"
)

// A Listener accepts the connections that its own Dial makes.
type Listener struct {
	dialled chan net.Conn
	closed  chan struct{}
	once    sync.Once
}

// Listen returns a new Listener.
func Listen() *Listener {
	return &Listener{dialled: make(chan net.Conn), closed: make(chan struct{})}
}

// Dial connects from the given host.
func (l *Listener) Dial(ctx context.Context, from net.IP) (net.Conn, error) {
	near, far := net.Pipe()
	select {
	case l.dialled <- accepted{far, from}:
		return near, nil
	case <-l.closed:
		return nil, net.ErrClosed
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Accept waits for a Dial.
func (l *Listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.dialled:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

// Close ends every Accept and Dial.
func (l *Listener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

// Addr returns an address that is only a name.
func (*Listener) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 80} }

type accepted struct {
	net.Conn
	from net.IP
}

func (c accepted) RemoteAddr() net.Addr { return &net.TCPAddr{IP: c.from} }
