package bandwidth

import (
	"io"
	"net"
	"os"
	"reflect"
	"slices"
	"strings"
	"syscall"
)

// These bound a search under wrappers, which may form a cycle: the wrappers in all, and
// the depth of unexported structs within one.
const maxLayers, maxEmbedding = 64, 8

// Find returns the Conn that conn is, or that lies under it. It looks through every
// wrapper that embeds a connection, or returns one from a method called NetConn
// (as *tls.Conn does), Raw or Unwrap.
func Find(conn net.Conn) (*Conn, bool) {
	for _, layer := range layers[io.ReadWriter](conn) {
		found, ok := layer.(*Conn)
		if ok {
			return found, true
		}
	}
	return nil, false
}

// layers returns v and all that it wraps, outermost first. None of them is nil. Of
// what a struct embeds it takes each T, so that a writer's search skips a reader.
func layers[T any](v T) []any {
	var all []any
	add := func(layer any) {
		seen := reflect.ValueOf(layer).Comparable() && slices.Contains(all, layer)
		if !isNil(layer) && !seen && len(all) < maxLayers {
			all = append(all, layer)
		}
	}
	add(v)
	for next := 0; next < len(all); {
		layer := all[next]
		next++
		if packageOf(layer) == "net" {
			continue
		}
		// Embedded values come first, since a method promoted from one leads past it.
		for _, inner := range embedded(reflect.ValueOf(layer), reflect.TypeFor[T](), maxEmbedding) {
			add(inner)
		}
		add(unwrap(layer))
	}
	return all
}

func isNil(v any) bool {
	value := reflect.ValueOf(v)
	return v == nil || value.Kind() == reflect.Pointer && value.IsNil()
}

// unwrap returns what v says that it wraps, or nil.
func unwrap(v any) (inner any) {
	defer ignorePanic()
	switch v := v.(type) {
	case nil:
		return nil
	case interface{ NetConn() net.Conn }:
		return v.NetConn()
	case interface{ Raw() net.Conn }:
		return v.Raw()
	}
	// An http.ResponseWriter's Unwrap has a type that only net/http can name.
	method := reflect.ValueOf(v).MethodByName("Unwrap")
	if !method.IsValid() || method.Type().NumIn() != 0 || method.Type().NumOut() != 1 {
		return nil
	}
	return method.Call(nil)[0].Interface()
}

// ignorePanic is deferred around a call that the program itself might never make. A
// wrapper can have a method only by embedding something that is nil.
func ignorePanic() { _ = recover() }

// embedded returns what a struct embeds that implements an interface, also by way of
// structs that are not exported, down to the given depth.
func embedded(v reflect.Value, stream reflect.Type, depth int) (inner []any) {
	v = reflect.Indirect(v)
	if v.Kind() != reflect.Struct || depth == 0 {
		return nil
	}
	for i := range v.NumField() {
		field := v.Type().Field(i)
		isStream := field.Type.Implements(stream)
		switch {
		case !field.Anonymous:
		case field.IsExported() && isStream:
			inner = append(inner, v.Field(i).Interface())
		case isStream || field.Type.Kind() == reflect.Struct:
			inner = append(inner, embedded(v.Field(i), stream, depth-1)...)
		}
	}
	return inner
}

// isPlain reports whether v is a socket or a file under no wrapper but TLS. Its
// addresses then never block, and its deadlines are those of its descriptor.
func isPlain(v any) bool {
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
	var s socket
	s.plain = !isNil(v) && isPlain(v)
	for _, layer := range layers(v) {
		if s.raw == nil {
			s.raw = rawConn(layer)
		}
		switch layer.(type) {
		case *net.TCPConn, *net.UDPConn, *net.UnixConn, *net.IPConn:
			s.conn = layer.(net.Conn)
		}
		if s.conn != nil {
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
