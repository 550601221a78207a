// Package exchange lets an HTTP request and its response pass for a connection, so that
// package bandwidth can limit them without linking net/http. It also holds the buffers
// that both sides copy through.
package exchange

import (
	"context"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"
)

// A Conn reads a request's body and writes its response's.
type Conn interface {
	net.Conn
	io.ReaderFrom
	// Context is the request's. Its end is that of a wait for a turn.
	Context() context.Context
	// Ends are those of the connection that carries the request, as far as they are known.
	Ends() (localPort uint16, remote netip.AddrPort, tcp bool)
	// Name is told the client's name, and returns it, or for "" the remote host's.
	Name(client string) string
	base()
}

// Base is embedded in a Conn. It has no addresses, and lacks the deadline of each direction.
type Base struct{}

func (Base) base() {} //nolint:unused // It keeps other types from being a Conn by chance.

// LocalAddr returns nil.
func (Base) LocalAddr() net.Addr { return nil }

// RemoteAddr returns nil.
func (Base) RemoteAddr() net.Addr { return nil }

// SetDeadline does nothing, since an http.ResponseController has no such call.
func (Base) SetDeadline(time.Time) error { return nil }

// copySize is that of io.Copy's buffer.
const copySize = 32 << 10

var buffers = sync.Pool{New: func() any { return new([copySize]byte) }}

// Copy is io.Copy for a caller that copies each turn by itself, and so must not allocate a
// buffer every time.
func Copy(dst io.Writer, src io.Reader) (int64, error) {
	buffer := buffers.Get().(*[copySize]byte)
	defer buffers.Put(buffer)
	return io.CopyBuffer(dst, src, buffer[:])
}
