package bandwidth

import (
	"errors"
	"net"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/aqm/aqm/queue"
)

// Listener returns a listener whose clients share rate in each direction. It is
// short for [New] and [Limiter.Listener].
func Listener(inner net.Listener, rate queue.Rate) (net.Listener, error) {
	if inner == nil {
		return nil, errors.New("bandwidth: the listener is nil")
	}
	l, err := New(Config{Read: rate, Write: rate})
	if err != nil {
		return nil, err
	}
	return l.Listener(inner), nil
}

// Listener returns a listener whose connections are each a [*Conn].
// Put TLS on top of it, so that a server still sees a *tls.Conn. It has SetDeadline
// if inner does, and over a TCP or Unix listener also File and SyscallConn.
// It closes at once a connection whose client has all that it may.
func (l *Limiter) Listener(inner net.Listener) net.Listener {
	ln := &listener{Listener: inner, limiter: l}
	switch inner := inner.(type) {
	case unixListener:
		return &struct {
			*listener
			unixListener
		}{ln, inner}
	case socketListener:
		return &struct {
			*listener
			socketListener
		}{ln, inner}
	case timedListener:
		return &struct {
			*listener
			timedListener
		}{ln, inner}
	}
	return ln
}

// These are the methods that a listener may have beyond net.Listener, less those
// that would accept a connection past the Limiter.
type (
	timedListener  interface{ SetDeadline(time.Time) error }
	socketListener interface {
		timedListener
		syscall.Conn
		File() (*os.File, error)
	}
	unixListener interface {
		socketListener
		SetUnlinkOnClose(bool)
	}
)

type listener struct {
	net.Listener
	limiter *Limiter
	serial  sync.RWMutex // see lateName
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		c, err := l.wrap(conn)
		if err == nil {
			return c, nil
		}
		c.Close() // an error would end most servers
	}
}

func (l *listener) wrap(conn net.Conn) (*Conn, error) {
	config := l.limiter.Config()
	if config.namesLate(conn) {
		c, err := l.limiter.wrap(conn, nil)
		c.late = &lateName{config.Client, &l.serial}
		return c, err
	}
	l.serial.RLock()
	defer l.serial.RUnlock()
	return l.limiter.wrapNamed(conn)
}
