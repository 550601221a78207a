package udp

import (
	"context"
	"net"
	"syscall"
)

// A Wrapper is a net.PacketConn with queues, around another.
type Wrapper interface {
	net.PacketConn
	Shutdown(ctx context.Context) error
}

// Connected is what a net.Conn has beyond a net.PacketConn.
type Connected interface {
	Read(b []byte) (int, error)
	Write(b []byte) (int, error)
	RemoteAddr() net.Addr
}

// buffered is how quic-go and others enlarge a socket's buffers.
type buffered interface {
	SetReadBuffer(bytes int) error
	SetWriteBuffer(bytes int) error
}

// WithMethodsOf returns w with those methods that callers test a socket for and that
// inner has, and with no others. The sizes of the buffers and SyscallConn go to inner.
// The methods of a net.Conn go to w, and are left out if it lacks them.
func WithMethodsOf(inner net.PacketConn, w Wrapper) net.PacketConn {
	sizes, hasSizes := inner.(buffered)
	raw, hasRaw := inner.(syscall.Conn)
	_, innerIsConn := inner.(Connected)
	conn, isConn := w.(Connected)
	isConn = isConn && innerIsConn
	switch {
	case isConn && hasSizes && hasRaw:
		return &struct {
			Wrapper
			Connected
			buffered
			syscall.Conn
		}{w, conn, sizes, raw}
	case isConn && hasSizes:
		return &struct {
			Wrapper
			Connected
			buffered
		}{w, conn, sizes}
	case isConn && hasRaw:
		return &struct {
			Wrapper
			Connected
			syscall.Conn
		}{w, conn, raw}
	case isConn:
		return &struct {
			Wrapper
			Connected
		}{w, conn}
	case hasSizes && hasRaw:
		return &struct {
			Wrapper
			buffered
			syscall.Conn
		}{w, sizes, raw}
	case hasSizes:
		return &struct {
			Wrapper
			buffered
		}{w, sizes}
	case hasRaw:
		return &struct {
			Wrapper
			syscall.Conn
		}{w, raw}
	default:
		return &struct{ Wrapper }{w}
	}
}
