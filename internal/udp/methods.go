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

// A holder lets WrapperOf find a Wrapper again.
type holder struct{ Wrapper }

func (h holder) held() Wrapper { return h.Wrapper }

// WrapperOf returns the Wrapper from which WithMethodsOf made conn, or nil.
func WrapperOf(conn net.PacketConn) Wrapper {
	if h, ok := conn.(interface{ held() Wrapper }); ok {
		return h.held()
	}
	return nil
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
			holder
			Connected
			buffered
			syscall.Conn
		}{holder{w}, conn, sizes, raw}
	case isConn && hasSizes:
		return &struct {
			holder
			Connected
			buffered
		}{holder{w}, conn, sizes}
	case isConn && hasRaw:
		return &struct {
			holder
			Connected
			syscall.Conn
		}{holder{w}, conn, raw}
	case isConn:
		return &struct {
			holder
			Connected
		}{holder{w}, conn}
	case hasSizes && hasRaw:
		return &struct {
			holder
			buffered
			syscall.Conn
		}{holder{w}, sizes, raw}
	case hasSizes:
		return &struct {
			holder
			buffered
		}{holder{w}, sizes}
	case hasRaw:
		return &struct {
			holder
			syscall.Conn
		}{holder{w}, raw}
	default:
		return &holder{w}
	}
}
