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
	Warn       func(error)
}

// A Proxy joins each client to a connection of its own to the server.
type Proxy struct {
	*bandwidth.Limiter
	config   Config
	listener net.Listener
	dial     bandwidth.DialFunc
	starved  atomic.Int32 // clients that wait for a file descriptor to dial with
	warned   atomic.Pointer[time.Time]
}

// Listen opens the Proxy's socket, which Run closes.
func Listen(c Config) (*Proxy, error) {
	clients, err := bandwidth.New(c.Limits)
	if err != nil {
		return nil, err
	}
	p := &Proxy{Limiter: clients, config: c, dial: (&net.Dialer{Timeout: dialTimeout}).DialContext}
	if c.Limits.Auto {
		server, _ := bandwidth.New(bandwidth.Config{Auto: true}) // which is valid
		p.dial = server.Dialer(p.dial)
	}
	network := "tcp"
	if addr, err := netip.ParseAddrPort(c.Listen); err == nil && addr.Addr().Is4() {
		network = "tcp4" // or else 0.0.0.0 would take IPv6 too
	}
	if p.listener, err = net.Listen(network, c.Listen); err != nil {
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

	var open sync.WaitGroup
	slots := make(chan struct{}, p.config.MaxConns)
	for {
		client := p.accept(ctx, slots)
		if client == nil {
			break
		}
		open.Go(func() {
			p.serve(cut, p.Conn(client))
			<-slots
		})
	}
	defer time.AfterFunc(p.config.Drain, cutAll).Stop()
	open.Wait()
}

// accept takes a slot and returns the next client, or nil once ctx has ended.
func (p *Proxy) accept(ctx context.Context, slots chan<- struct{}) net.Conn {
	if len(slots) == cap(slots) {
		p.warn(fmt.Errorf("%d connections are open, which is the limit; new ones wait", cap(slots)))
	}
	select {
	case slots <- struct{}{}:
	case <-ctx.Done():
	}
	for pause := firstPause; ctx.Err() == nil; pause = min(2*pause, longestPause) {
		client, err := p.acceptWithSpare()
		if err == nil {
			return client
		}
		if ctx.Err() == nil {
			p.backOff(ctx, err, pause)
		}
	}
	return nil
}

// acceptWithSpare accepts only if that leaves a file descriptor to dial with.
// Otherwise clients could come to hold them all, and none be served.
func (p *Proxy) acceptWithSpare() (net.Conn, error) {
	if p.starved.Load() > 0 {
		return nil, errors.New("too many open files; new connections wait")
	}
	spare, err := os.Open(os.DevNull)
	if err == nil {
		defer spare.Close()
	}
	return p.listener.Accept() // which fails too, if there was none to spare
}

// connect dials the server. Lack of file descriptors is no reason to fail a client.
func (p *Proxy) connect(ctx context.Context) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		server, err := p.dial(ctx, "tcp", p.config.To)
		if !outOfFiles(err) || ctx.Err() != nil {
			return server, err
		}
		if pause == firstPause {
			p.starved.Add(1)
			defer p.starved.Add(-1)
		}
		p.backOff(ctx, err, pause)
	}
}

func outOfFiles(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE)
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
