package bandwidth

import (
	"errors"
	"io"
	"net"
	"sync"
	"time"
)

// Stream wraps a stream that a multiplexer such as yamux carries over c, when
// Config.Auto paces c. The streams' writes then wait their turn before the
// multiplexer instead of in line inside it: they share the path equally, and a quiet
// one goes first. If c is not paced, Stream returns the stream as it is. The result
// has CloseWrite and CloseRead only if the stream has them.
func (c *Conn) Stream(stream net.Conn) net.Conn {
	if !c.pacer.paces() || c.pacer.multipath.Load() {
		return stream
	}
	s := &carried{Conn: stream, carrier: c, messages: socketUnder[io.ReadWriter](stream).messages}
	s.out.turns = c.pacer.path.turns
	s.out.turns.Attach(&s.out.flow, &c.pacer.client)
	c.pacer.carrier.Store(true)

	_, closesWrites := stream.(writeCloser)
	reads, closesReads := stream.(readCloser)
	switch {
	case closesWrites && closesReads:
		return &struct {
			halfClosing
			readCloser
		}{halfClosing{s}, reads}
	case closesWrites:
		return halfClosing{s}
	case closesReads:
		return &struct {
			*carried
			readCloser
		}{s, reads}
	}
	return s
}

// A carried is a stream inside a paced connection.
type carried struct {
	net.Conn
	carrier  *Conn
	writing  sync.Mutex // held for a whole Write, which may stop taking turns midway
	out      half
	messages bool
}

func (s *carried) Write(p []byte) (int, error) {
	s.writing.Lock()
	defer s.writing.Unlock()
	n, err := 0, errMultipath
	if !s.carrier.pacer.multipath.Load() {
		n, err = s.out.write(prepayer{s}, p, s.messages)
	}
	if errors.Is(err, errMultipath) {
		rest, err := s.Conn.Write(p[n:])
		return n + rest, err
	}
	return n, s.out.explain(err, s.Conn.Write, s.opError)
}

func (s *carried) opError(cause error) error {
	if !s.carrier.addressed.Load() { // a stream's addresses are usually its carrier's
		return opError(nil, "write", cause)
	}
	return opError(s.Conn, "write", cause)
}

// errMultipath ends a Write's turns once its carrier has left the path. No caller sees it.
var errMultipath = errors.New("the connection has several subflows")

// A prepayer passes a stream's grant on to the connection that will carry the bytes.
type prepayer struct{ *carried }

func (s prepayer) Write(p []byte) (int, error) {
	pacer := s.carrier.pacer
	if pacer.multipath.Load() {
		return 0, errMultipath
	}
	pacer.path.begin(pacer) // so that the quota is renewed even if these bytes stall
	defer pacer.path.end(pacer)
	pacer.prepaid.Add(int64(len(p)))
	return s.Conn.Write(p)
}

func (s *carried) Close() error {
	s.out.stop()
	defer s.out.closed.Store(true)
	return s.Conn.Close()
}

func (s *carried) SetDeadline(t time.Time) error {
	return setDeadline(s.Conn.SetDeadline, t, &s.out)
}

func (s *carried) SetWriteDeadline(t time.Time) error {
	return setDeadline(s.Conn.SetWriteDeadline, t, &s.out)
}

func (s *carried) NetConn() net.Conn { return s.Conn }

// A halfClosing is a carried whose stream has CloseWrite.
type halfClosing struct{ *carried }

func (s halfClosing) CloseWrite() error { return closeWrite(s.Conn.(writeCloser), &s.out) }
