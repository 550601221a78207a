package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"runtime"
	"syscall"
	"time"
)

const (
	dialTimeout = 10 * time.Second
	// After a failure that may pass, the wait doubles between these.
	firstPause, longestPause = 5 * time.Millisecond, 500 * time.Millisecond
)

// accept takes a slot and returns the next client, or nil once ctx has ended.
func (p *Proxy) accept(ctx context.Context, slots chan<- struct{}) (client *net.TCPConn, spare *os.File) {
	if len(slots) == cap(slots) {
		p.warn(serving, fmt.Errorf("%d connections are open, which is the limit; new ones wait", cap(slots)))
	}
	select {
	case slots <- struct{}{}:
	case <-ctx.Done():
	}
	for pause := firstPause; ctx.Err() == nil; pause = min(2*pause, longestPause) {
		client, spare, err := p.acceptWithSpare()
		if err == nil {
			return client, spare
		}
		if ctx.Err() == nil {
			p.backOff(ctx, fmt.Errorf("cannot take a connection, so new ones wait: %w", err), pause)
		}
	}
	return nil, nil
}

// acceptWithSpare accepts a client only together with a file descriptor to dial with.
// Accepting is quicker than dialling, so clients would otherwise come to hold them
// all, and none be served. The spare is nil on a system with no null device.
func (p *Proxy) acceptWithSpare() (client *net.TCPConn, spare *os.File, err error) {
	if p.starved.Load() > 0 {
		return nil, nil, errors.New("too many open files")
	}
	spare, err = os.Open(os.DevNull)
	if outOfFiles(err) {
		return nil, nil, err
	}
	conn, err := p.listener.Accept()
	if err != nil {
		spare.Close()
		return nil, nil, err
	}
	return conn.(*net.TCPConn), spare, nil
}

// connect dials the server, and closes the spare descriptor once it has a socket or
// needs the room. Lack of descriptors is no reason to fail a client, however long it lasts.
func (p *Proxy) connect(ctx context.Context, to string, spare *os.File) (*net.TCPConn, error) {
	defer spare.Close()
	dialer := net.Dialer{Timeout: dialTimeout, Control: func(string, string, syscall.RawConn) error {
		spare.Close()
		return nil
	}}
	server, err := dialer.DialContext(ctx, "tcp", to)
	if outOfFiles(err) {
		p.starved.Add(1) // first, so that no newcomer takes the spare's place
		defer p.starved.Add(-1)
		spare.Close()
		server, err = dialer.DialContext(ctx, "tcp", to)
	}
	for pause := firstPause; outOfFiles(err) && ctx.Err() == nil; pause = min(2*pause, longestPause) {
		p.backOff(ctx, fmt.Errorf("cannot serve a connection yet, so new ones wait: %w", err), pause)
		server, err = dialer.DialContext(ctx, "tcp", to)
	}
	if err != nil {
		return nil, err
	}
	return server.(*net.TCPConn), nil
}

func (p *Proxy) backOff(ctx context.Context, err error, pause time.Duration) {
	p.warn(serving, err)
	if outOfFiles(err) {
		runtime.GC() // the pipes that splice keeps in a pool are closed no other way
	}
	select {
	case <-time.After(pause):
	case <-ctx.Done():
	}
}
