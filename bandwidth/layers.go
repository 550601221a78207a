package bandwidth

import (
	"math"
	"net"
	"os"
	"reflect"
	"strings"
	"syscall"
)

// maxLayers bounds a search under wrappers, which may form a cycle.
const maxLayers = 64

// Find returns the Conn that conn is, or that lies under it. It looks through every
// wrapper that embeds a net.Conn, or returns one from a method called NetConn
// (as *tls.Conn does), Raw or Unwrap.
func Find(conn net.Conn) (*Conn, bool) {
	defer ignorePanic()
	for _, layer := range layers(conn) {
		found, ok := layer.(interface{ self() *Conn })
		if ok {
			return found.self(), found.self() != nil
		}
	}
	return nil, false
}

// self is promoted to whatever embeds a *Conn, whose promoted NetConn leads past it.
func (c *Conn) self() *Conn { return c }

// layers returns v and each T under it, outermost first.
func layers[T any](v T) []any {
	var all []any
	for layer := any(v); len(all) < maxLayers; layer = unwrap(layer) {
		_, ok := layer.(T)
		if !ok {
			break
		}
		all = append(all, layer)
	}
	return all
}

// unwrap returns what v wraps, or nil.
func unwrap(v any) any {
	defer ignorePanic()
	switch v := v.(type) {
	case interface{ NetConn() net.Conn }:
		return v.NetConn()
	case interface{ Raw() net.Conn }:
		return v.Raw()
	}
	// An http.ResponseWriter's Unwrap has a type that only net/http can name.
	method := reflect.ValueOf(v).MethodByName("Unwrap")
	if method.IsValid() && method.Type().NumIn() == 0 && method.Type().NumOut() == 1 {
		return method.Call(nil)[0].Interface()
	}
	// Many wrappers, such as netutil.LimitListener's, have no method for it.
	value := reflect.Indirect(reflect.ValueOf(v))
	if value.Kind() != reflect.Struct {
		return nil
	}
	for _, name := range []string{"Conn", "ResponseWriter"} {
		field, ok := value.Type().FieldByName(name)
		if ok && field.Anonymous {
			return value.FieldByIndex(field.Index).Interface()
		}
	}
	return nil
}

// ignorePanic is deferred around a call that the program itself might never make. A
// wrapper can have a method only by embedding something that is nil.
func ignorePanic() { _ = recover() }

// isPlain reports whether v is a socket or a file under no wrapper but TLS. Its
// addresses then never block, and its deadlines are those of its descriptor.
func isPlain(v any) bool {
	defer ignorePanic()
	switch v := v.(type) {
	case *net.TCPConn, *net.UDPConn, *net.UnixConn, *net.IPConn, *os.File:
		return true
	case *Conn:
		return v.socket.plain
	case interface{ NetConn() net.Conn }:
		return packageOf(v) == "crypto/tls" && isPlain(v.NetConn())
	}
	return false
}

// packageOf returns the package of v's type, which need not be exported or linked.
func packageOf(v any) string {
	t := reflect.TypeOf(v)
	if t == nil {
		return ""
	}
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	return t.PkgPath()
}

// A socket is what is known of the descriptor under a wrapper.
type socket struct {
	raw      syscall.RawConn // nil if none was found
	conn     net.Conn        // package net's own, if that was found
	plain    bool            // see isPlain
	messages bool            // a Write or Read must not be split
}

func socketUnder[T any](v T) socket {
	s := socket{plain: isPlain(v)}
	for _, layer := range layers(v) {
		if s.raw == nil {
			s.raw = rawConn(layer)
		}
		conn, ok := layer.(net.Conn)
		if ok && s.raw != nil && packageOf(conn) == "net" {
			s.conn = conn
			break
		}
	}
	// A PacketConn over TCP frames its messages itself.
	_, overTCP := s.conn.(*net.TCPConn)
	packets, isPacketConn := any(v).(net.PacketConn)
	switch {
	case s.conn != nil && !overTCP:
		s.messages = carriesMessages(s.conn.LocalAddr())
	case isPacketConn:
		s.messages = carriesMessages(packets.LocalAddr())
	}
	return s
}

// maxRecord is the most that DTLS carries in one record, and anySize is over any message.
const maxRecord, anySize = 16 << 10, math.MaxInt

// onePacket is Ethernet's MTU, within which most senders keep their records.
const onePacket = 1500

// unsplit returns the size up to which a Read or Write of v, which s lies under, must stay
// whole. A connection that hides a UDP socket may carry records, as DTLS does, or a stream,
// as KCP does. Its address may wait for its peer, so this is not settled in Accept.
func (s *socket) unsplit(v any) int {
	switch {
	case s.messages:
		return anySize
	case s.conn == nil && hasUDPAddress(v):
		return maxRecord
	}
	return 0
}

func hasUDPAddress(v any) bool {
	defer ignorePanic()
	conn, ok := v.(net.Conn)
	if !ok {
		return false
	}
	addr := conn.LocalAddr()
	return addr != nil && strings.HasPrefix(addr.Network(), "udp")
}

func rawConn(v any) syscall.RawConn {
	defer ignorePanic()
	conn, ok := v.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil
	}
	return raw
}

func carriesMessages(addr net.Addr) bool {
	return addr != nil && addr.Network() != "unix" && !strings.HasPrefix(addr.Network(), "tcp")
}
