package proxy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/bandwidth"
)

// Values for SetLinger.
const resetOnClose, deliverOnClose = 0, -1

// A side is a session's connection to its client or to its server.
type side struct {
	net.Conn               // the socket, or a wrapper that limits it
	socket   *net.TCPConn  // for its state and options
	written  chan struct{} // closed once nothing more will be written to it
	unwatch  func()
}

func (s *side) close() {
	s.unwatch()
	s.Close()
}

// A session copies both ways until both have ended. The end of a stream is passed on
// as a half-close, and a failure as a reset. So is the death of the process, lest a
// stream that was cut look whole.
type session struct {
	proxy          *Proxy
	ends           ends
	limited        *bandwidth.Conn // the client's
	client, server *side
	activity       activity
	failed         chan struct{} // closed at the first failure of either side
	passed         atomic.Int32  // streams that have ended whole
	ended          atomic.Bool
	done           func()

	following sync.Mutex // guards idle
	idle      *time.Timer

	mu       sync.Mutex
	started  bool
	failures int
	cut      bool // a side failed before the end of its stream
	refused  bool // a side that had closed was written to
	spent    bool // the client's quota allows no more turns
}

// serve starts a session, or resets the client. Either way done is called once the client
// is closed. The spare descriptor is held for the connection to the server.
func (p *Proxy) serve(ctx context.Context, client *net.TCPConn, spare *os.File, done func()) {
	s := &session{proxy: p, done: done, failed: make(chan struct{})}
	err := s.admit(ctx, client)
	if err != nil {
		_ = client.SetLinger(resetOnClose)
		client.Close()
		spare.Close()
		done()
		return
	}
	defer p.dialling.Delete(s)
	s.client = s.newSide(p.watcher, s.limited, client)

	c := p.config.Load()
	dialling, stop := s.whileWanted(ctx)
	server, err := p.connect(dialling, c.To, spare)
	wanted := dialling.Err() == nil
	stop()
	if err != nil {
		if wanted {
			p.count(failedDial)
			p.warn(serving, err)
		}
		s.client.close()
		done()
		return
	}
	s.server = s.newSide(p.watcher, p.pace(server, c), server)
	s.fail(s.ends.send(server, c.SendProxy))
	s.start(ctx)
}

// admit finds out who the client is, and puts its socket under the Limiter.
func (s *session) admit(ctx context.Context, client *net.TCPConn) (err error) {
	p := s.proxy
	s.ends, err = endsOf(ctx, client, p.config.Load().AcceptProxy)
	if err != nil {
		if !errors.Is(err, io.EOF) && ctx.Err() == nil { // the first is a check that the port is open
			p.count(badHeader)
			p.warn(refusals, fmt.Errorf("refused a connection from %v, which must begin with a PROXY header: %w", s.ends.source, err))
		}
		return err
	}
	p.admitting.RLock()
	defer p.admitting.RUnlock()
	s.limited, err = p.ClientConn(client, p.config.Load().Plans.clientOf(s.ends.client()))
	if err == nil {
		p.dialling.Store(s, nil)
		return nil
	}
	why := overQuota
	if errors.Is(err, bandwidth.ErrTooManyConns) {
		why = tooManyConns
	}
	p.count(why)
	p.warn(refusals, fmt.Errorf("refused a connection from %v: %w", s.ends.source, err))
	return err
}

func (s *session) newSide(w *watcher, conn net.Conn, socket *net.TCPConn) *side {
	_ = socket.SetLinger(resetOnClose) // it fails only if the connection has
	unwatch := w.watch(socket, func() { s.check(socket) })
	return &side{Conn: conn, socket: socket, written: make(chan struct{}), unwatch: unwatch}
}

// whileWanted returns a context that ends if the client fails and has left nothing
// for the server.
func (s *session) whileWanted(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		select {
		case <-s.failed:
			if !ask(s.client.socket, hasUnread) {
				cancel()
			}
		case <-ctx.Done():
		}
	}()
	return ctx, cancel
}

// start copies in each direction. A session has no third goroutine to wait for its end,
// since stacks are most of an idle one's memory.
func (s *session) start(ctx context.Context) {
	s.proxy.sessions.Store(s, nil) // first, so that it misses neither a reload nor the end of ctx
	s.follow()
	if ctx.Err() != nil {
		s.end(resetOnClose)
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.started = true
	if s.failures > 0 {
		go s.endAfterRest()
	}
	go s.carry(s.server, s.client)
	go s.carry(s.client, s.server)
}

func (s *session) carry(dst, src *side) {
	if s.pass(dst, src) && s.passed.Add(1) == 2 && !isClosed(s.failed) {
		s.end(deliverOnClose)
	}
}

func (s *session) endAfterRest() {
	s.deliverRest()
	s.end(resetOnClose)
}

// end closes both sides, unless the session has ended already.
func (s *session) end(linger int) {
	if s.ended.Swap(true) {
		return
	}
	s.proxy.sessions.Delete(s)
	s.follow() // which now only stops the timer
	for _, each := range []*side{s.server, s.client} {
		if linger != resetOnClose { // which it has had from the start
			_ = each.socket.SetLinger(linger)
		}
		each.close()
	}
	s.done()
}

// follow puts the session under the idle timeout in force.
func (s *session) follow() {
	s.following.Lock()
	defer s.following.Unlock()
	if s.idle != nil {
		s.idle.Stop()
	}
	if s.ended.Load() {
		return
	}
	c := s.proxy.config.Load()
	if c.IdleTimeout == 0 {
		return
	}
	left := c.IdleTimeout - s.activity.silence(s.client.socket, s.server.socket)
	if left > 0 {
		s.idle = time.AfterFunc(left, s.follow)
		return
	}
	s.proxy.count(idledOut)
	go s.end(resetOnClose)
}

// pass copies one stream and its end, and reports whether it could.
func (s *session) pass(dst, src *side) bool {
	_, err := io.Copy(s.activity.track(dst.Conn), src.Conn)
	s.fail(err)
	close(dst.written)
	if err != nil || !s.endedWhole(src) {
		return false
	}
	err = dst.Conn.(interface{ CloseWrite() error }).CloseWrite()
	s.fail(err)
	return err == nil
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
