// Package proxy is "aqm proxy": a TCP proxy whose clients share a rate.
package proxy

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/bandwidth/fleet"
)

const (
	dialTimeout = 10 * time.Second
	// After a failure that may pass, the wait doubles between these.
	firstPause, longestPause = 5 * time.Millisecond, 500 * time.Millisecond
	// warnEvery is the least time between warnings on one topic.
	warnEvery = 5 * time.Second
)

// MaxConns is the highest Config.MaxConns.
const MaxConns = 1_000_000

// Config describes a Proxy.
type Config struct {
	// Only Listen reads these.
	Listen   string      // as host:port
	Metrics  string      // likewise; empty for none
	State    string      // the file that keeps the usage of quotas; empty for none
	Store    string      // the URL of a fleet's store; empty for none
	MaxConns int         // clients beyond it wait in the kernel's backlog
	Warn     func(error) // must not block

	To          string // as host:port
	Down, Up    Rate   // down is towards the clients
	ClientRate  Rate
	AutoRead    bool
	ClientConns int // zero for no limit
	Plans       Plans
	AcceptProxy []netip.Prefix // the peers that must send a PROXY header
	SendProxy   byte           // the version of the header for the server; zero for none
	IdleTimeout time.Duration  // zero for none
	Drain       time.Duration  // how long open connections may go on once Run is told to stop
}

// A Proxy joins each client to a connection of its own to the server.
type Proxy struct {
	*bandwidth.Limiter
	toServer  *bandwidth.Limiter // which has connections only under Up.Auto or AutoRead
	config    atomic.Pointer[Config]
	sessions  sync.Map     // has each *session that has started and not ended as a key
	dialling  sync.Map     // likewise those that have been admitted, and not yet started
	admitting sync.RWMutex // Reload holds new clients off

	listener, metrics net.Listener
	maxConns          int
	watcher           *watcher
	member            *fleet.Member // nil without Config.Store
	starved           atomic.Int32  // clients that wait for a file descriptor to dial with

	changing  sync.Mutex // guards used, and each change of the Limiter's terms
	used      usage
	saved     usage
	stateFile string
	stateLock *os.File // may be nil

	events *prometheus.CounterVec
	tell   func(error)
	warned [topics]atomic.Pointer[time.Time]
}

// A topic is a kind of warning. Each has its own pace, so that none hides another.
type topic int

const (
	serving topic = iota
	refusals
	upkeep
	topics
)

// Check returns the error that Listen would find in c and its state file. It opens no
// socket and leaves no file.
func Check(c Config) error {
	_, err := prepare(c)
	return err
}

func prepare(c Config) (p *Proxy, err error) {
	p = &Proxy{
		Limiter: new(bandwidth.Limiter), toServer: new(bandwidth.Limiter), maxConns: c.MaxConns,
		used: usage{}, stateFile: c.State, events: newEvents(), tell: c.Warn,
	}
	if c.State != "" {
		p.used, err = readState(c.State)
		if err != nil {
			return nil, err
		}
	}
	p.saved = maps.Clone(p.used)
	return p, p.Reload(c)
}

// Listen opens the Proxy's sockets, which Run closes.
func Listen(c Config) (*Proxy, error) {
	p, err := prepare(c)
	if err != nil {
		return nil, err
	}
	p.listener, err = listen(c.Listen)
	if err != nil {
		return nil, err
	}
	if c.Metrics != "" {
		p.metrics, err = listen(c.Metrics)
	}
	if err == nil && c.State != "" && c.Plans.quotas {
		err = p.claimState()
	}
	if err == nil && c.Store != "" {
		p.member, err = fleet.Join(p.Limiter, c.Store)
	}
	if err == nil {
		p.watcher, err = newWatcher()
	}
	if err != nil {
		p.leaveFleet()
		p.stateLock.Close()
		p.listener.Close()
		if p.metrics != nil {
			p.metrics.Close()
		}
		return nil, err
	}
	return p, nil
}

func listen(address string) (net.Listener, error) {
	network := "tcp"
	addr, _ := netip.ParseAddrPort(address)
	if addr.Addr().Is4() {
		network = "tcp4" // or else 0.0.0.0 would take IPv6 too
	}
	return net.Listen(network, address)
}

// Addr returns the address that clients connect to.
func (p *Proxy) Addr() net.Addr { return p.listener.Addr() }

// Run serves until ctx ends. It then accepts no more, and returns once the open
// connections have ended, or have been reset after Config.Drain. Its error is that
// of saving the state for the last time.
func (p *Proxy) Run(ctx context.Context) error {
	cut, cutAll := context.WithCancel(context.Background())
	context.AfterFunc(cut, func() { p.eachSession(func(s *session) { s.end(resetOnClose) }) })
	context.AfterFunc(ctx, func() { p.listener.Close() })
	defer p.listener.Close()
	go p.watcher.run()
	defer p.watcher.close()
	if p.metrics != nil {
		defer p.serveMetrics().Close()
	}
	var jobs sync.WaitGroup
	jobs.Go(func() { p.repeat(cut, saveEvery, p.save) })
	jobs.Go(func() { p.repeat(cut, time.Second, eachMinute(p.followTimetables)) })
	if p.member != nil {
		jobs.Go(func() { p.repeat(cut, time.Second, p.followStore()) })
	}

	var open sync.WaitGroup
	var collector thrift
	slots := make(chan struct{}, p.maxConns)
	done := func() {
		<-slots
		open.Done()
	}
	for {
		client, spare := p.accept(ctx, slots)
		if client == nil {
			break
		}
		collector.fit(len(slots))
		open.Add(1)
		go p.serve(cut, client, spare, done)
	}
	defer time.AfterFunc(p.config.Load().Drain, cutAll).Stop()
	open.Wait()
	cutAll()
	jobs.Wait()
	p.leaveFleet()
	defer p.stateLock.Close()
	return p.save()
}

func (p *Proxy) eachSession(do func(*session)) {
	for s := range p.sessions.Range {
		do(s.(*session))
	}
}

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

// pace puts the connection to the server under Up.Auto and AutoRead.
func (p *Proxy) pace(server net.Conn, c *Config) net.Conn {
	if !c.Up.Auto && !c.AutoRead {
		return server
	}
	return p.toServer.Conn(server)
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

func (p *Proxy) warn(about topic, err error) {
	now := time.Now()
	if last := p.warned[about].Load(); (last == nil || now.Sub(*last) > warnEvery) && p.warned[about].CompareAndSwap(last, &now) {
		p.tell(err)
	}
}
