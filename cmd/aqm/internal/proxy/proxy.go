// Package proxy is "aqm proxy": a TCP proxy whose clients share a rate.
package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/aqm/aqm/bandwidth"
)

const (
	dialTimeout = 10 * time.Second
	// After a failure that may pass, the wait doubles between these.
	firstPause, longestPause = 5 * time.Millisecond, 500 * time.Millisecond
	// warnEvery is the least time between warnings.
	warnEvery = 5 * time.Second
)

// MaxConns is the highest Config.MaxConns.
const MaxConns = 1_000_000

// Config describes a Proxy.
type Config struct {
	Listen, To string           // as host:port
	Limits     bandwidth.Config // as the clients' connections see them
	MaxConns   int              // clients beyond it wait in the kernel's backlog
	Drain      time.Duration    // how long open connections may go on once Run is told to stop
	Warn       func(error)      // must not block
}

// A Proxy joins each client to a connection of its own to the server.
type Proxy struct {
	*bandwidth.Limiter
	config   Config
	listener net.Listener
	watcher  *watcher
	toServer *bandwidth.Limiter // nil without Limits.Auto or AutoRead
	starved  atomic.Int32       // clients that wait for a file descriptor to dial with
	warned   atomic.Pointer[time.Time]
}

// Listen opens the Proxy's socket, which Run closes.
func Listen(c Config) (*Proxy, error) {
	clients, err := bandwidth.New(c.Limits)
	if err != nil {
		return nil, err
	}
	p := &Proxy{Limiter: clients, config: c}
	if c.Limits.Auto || c.Limits.AutoRead {
		p.toServer, _ = bandwidth.New(bandwidth.Config{Auto: c.Limits.Auto, AutoRead: c.Limits.AutoRead}) // which is valid
	}
	network := "tcp"
	addr, _ := netip.ParseAddrPort(c.Listen)
	if addr.Addr().Is4() {
		network = "tcp4" // or else 0.0.0.0 would take IPv6 too
	}
	p.listener, err = net.Listen(network, c.Listen)
	if err != nil {
		return nil, err
	}
	p.watcher, err = newWatcher()
	if err != nil {
		p.listener.Close()
		return nil, err
	}
	return p, nil
}

// Addr returns the address that clients connect to.
func (p *Proxy) Addr() net.Addr { return p.listener.Addr() }

// Run serves until ctx ends. It then accepts no more, and returns once the open
// connections have ended, or have been reset after Config.Drain.
func (p *Proxy) Run(ctx context.Context) {
	cut, cutAll := context.WithCancel(context.Background())
	defer cutAll()
	context.AfterFunc(ctx, func() { p.listener.Close() })
	defer p.listener.Close()
	go p.watcher.run()
	defer p.watcher.close()

	var open sync.WaitGroup
	slots := make(chan struct{}, p.config.MaxConns)
	for {
		client, spare := p.accept(ctx, slots)
		if client == nil {
			break
		}
		open.Go(func() {
			p.serve(cut, client, spare)
			<-slots
		})
	}
	defer time.AfterFunc(p.config.Drain, cutAll).Stop()
	open.Wait()
}

// accept takes a slot and returns the next client, or nil once ctx has ended.
func (p *Proxy) accept(ctx context.Context, slots chan<- struct{}) (client *net.TCPConn, spare *os.File) {
	if len(slots) == cap(slots) {
		p.warn(fmt.Errorf("%d connections are open, which is the limit; new ones wait", cap(slots)))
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
func (p *Proxy) connect(ctx context.Context, spare *os.File) (*net.TCPConn, error) {
	defer spare.Close()
	dialer := net.Dialer{Timeout: dialTimeout, Control: func(string, string, syscall.RawConn) error {
		spare.Close()
		return nil
	}}
	server, err := dialer.DialContext(ctx, "tcp", p.config.To)
	if outOfFiles(err) {
		p.starved.Add(1) // first, so that no newcomer takes the spare's place
		defer p.starved.Add(-1)
		spare.Close()
		server, err = dialer.DialContext(ctx, "tcp", p.config.To)
	}
	for pause := firstPause; outOfFiles(err) && ctx.Err() == nil; pause = min(2*pause, longestPause) {
		p.backOff(ctx, fmt.Errorf("cannot serve a connection yet, so new ones wait: %w", err), pause)
		server, err = dialer.DialContext(ctx, "tcp", p.config.To)
	}
	if err != nil {
		return nil, err
	}
	return server.(*net.TCPConn), nil
}

// pace gives the connection to the server what Limits.Auto and AutoRead give the clients'.
func (p *Proxy) pace(server net.Conn) net.Conn {
	if p.toServer == nil {
		return server
	}
	return p.toServer.Conn(server)
}

func (p *Proxy) backOff(ctx context.Context, err error, pause time.Duration) {
	p.warn(err)
	if outOfFiles(err) {
		runtime.GC() // the pipes that splice keeps in a pool are closed no other way
	}
	select {
	case <-time.After(pause):
	case <-ctx.Done():
	}
}

func (p *Proxy) warn(err error) {
	now := time.Now()
	if last := p.warned.Load(); (last == nil || now.Sub(*last) > warnEvery) && p.warned.CompareAndSwap(last, &now) {
		p.config.Warn(err)
	}
}
