package proxy

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

// A side that breaks off may have answered first, as a server does that refuses an
// upload, and a reset would discard the answer. So the session goes on until the other
// side has taken nothing for lastWords. A side that had closed in good order, and was
// then written to, sent a whole answer, which waits for its reader up to wholeAnswer.
const lastWords, wholeAnswer = 500 * time.Millisecond, time.Minute

// checkEvery is how often to look at a socket that will not tell of a change.
const checkEvery = 50 * time.Millisecond

// Values for SetLinger.
const resetOnClose, deliverOnClose = 0, -1

var errCut = errors.New("the stream was cut")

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
	client, server *side
	failed         chan struct{} // closed at the first failure of either side

	mu       sync.Mutex
	failures int
	cut      bool // a side failed before the end of its stream
	refused  bool // a side that had closed was written to
}

// serve runs a session. The spare descriptor is held for its connection to the server.
// When ctx ends, both sides are reset.
func (p *Proxy) serve(ctx context.Context, client *net.TCPConn, spare *os.File) {
	s := &session{failed: make(chan struct{})}
	s.client = s.newSide(p.watcher, p.Conn(client), client)
	defer s.client.close()

	dialling, stop := s.whileWanted(ctx)
	server, err := p.connect(dialling, spare)
	wanted := dialling.Err() == nil
	stop()
	if err != nil {
		if wanted {
			p.warn(err)
		}
		return
	}
	s.server = s.newSide(p.watcher, p.pace(server), server)
	defer s.server.close()
	s.run(ctx)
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

func (s *session) run(ctx context.Context) {
	passed := make(chan struct{}, 2)
	start := func(dst, src *side) {
		if s.pass(dst, src) {
			passed <- struct{}{}
		}
	}
	go start(s.server, s.client)
	go start(s.client, s.server)
	for range 2 {
		select {
		case <-passed:
		case <-s.failed:
			s.deliverRest(ctx)
			return
		case <-ctx.Done():
			return
		}
	}
	_ = s.client.socket.SetLinger(deliverOnClose)
	_ = s.server.socket.SetLinger(deliverOnClose)
}

// pass copies one stream and its end, and reports whether it could.
func (s *session) pass(dst, src *side) bool {
	_, err := io.Copy(dst.Conn, src.Conn)
	s.fail(err)
	close(dst.written)
	if err != nil || !s.endedWhole(src) {
		return false
	}
	err = dst.Conn.(interface{ CloseWrite() error }).CloseWrite()
	s.fail(err)
	return err == nil
}

// endedWhole reports whether the end that was read from src is the one that its peer
// sent. A socket reports a reset to one call only, and later reads find an end.
func (s *session) endedWhole(src *side) bool {
	if !ask(src.socket, isConnected) {
		s.check(src.socket)
		select {
		case <-src.written: // any write that met a reset has told of it
		case <-s.failed:
		case <-time.After(lastWords):
			s.fail(errCut)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return !s.cut
}

// check notes a socket's failure, if no read or write has met it. The error of one
// that is still connected is an ICMP message, which TCP may outlast.
func (s *session) check(socket *net.TCPConn) {
	if ask(socket, isConnected) {
		return
	}
	s.mu.Lock() // first, since taking the error hides it from the reader
	defer s.mu.Unlock()
	err := ask(socket, takeError)
	if err != nil {
		s.note(err, ask(socket, readSendQueue).waiting)
	}
}

// fail notes the error of a copy or a half-close, unless it is nil.
func (s *session) fail(err error) {
	if err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.note(err, true)
	}
}

func (s *session) note(err error, wasWriting bool) {
	s.cut = s.cut || !hadClosed(err)
	s.refused = !s.cut && (s.refused || wasWriting)
	s.failures++
	if s.failures == 1 {
		close(s.failed)
	}
}

// deliverRest returns once the side that is left has stopped taking what the failed
// one had sent. A wait for a turn at the rate is the proxy's own, and does not count.
func (s *session) deliverRest(ctx context.Context) {
	left := s.client
	if !ask(left.socket, isConnected) {
		left = s.server
	}
	var stalled time.Duration // counted in ticks, so that a pause of this host is not blamed on the peer
	earlier := ask(left.socket, readSendQueue)
	for ticks := time.Tick(checkEvery); ; {
		select {
		case <-ticks:
		case <-ctx.Done():
			return
		}
		queue, copying := ask(left.socket, readSendQueue), !isClosed(left.written)
		connected := ask(left.socket, isConnected)
		waitsForTurn := connected && copying && queue.empty
		stalled += checkEvery
		if waitsForTurn || queue.acknowledged != earlier.acknowledged {
			stalled, earlier = 0, queue
		}
		patience := lastWords
		if connected && (copying || queue.waiting) {
			patience = s.patience(queue.rtt)
		}
		if stalled >= patience {
			return
		}
	}
}

// patience returns how long bytes may wait for a side that takes none.
func (s *session) patience(rtt time.Duration) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.refused {
		return wholeAnswer
	}
	return max(lastWords, 2*rtt)
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
