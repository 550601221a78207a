// Package proxy is "aqm proxy": a TCP proxy whose clients share a rate.
package proxy

import (
	"context"
	"maps"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/bandwidth/fleet"
)

// warnEvery is the least time between warnings on one topic.
const warnEvery = 5 * time.Second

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

// pace puts the connection to the server under Up.Auto and AutoRead.
func (p *Proxy) pace(server net.Conn, c *Config) net.Conn {
	if !c.Up.Auto && !c.AutoRead {
		return server
	}
	return p.toServer.Conn(server)
}

func (p *Proxy) warn(about topic, err error) {
	now := time.Now()
	if last := p.warned[about].Load(); (last == nil || now.Sub(*last) > warnEvery) && p.warned[about].CompareAndSwap(last, &now) {
		p.tell(err)
	}
}
