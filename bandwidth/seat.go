package bandwidth

import (
	"cmp"
	"errors"
	"io"
	"runtime"
	"sync/atomic"
	"weak"

	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/queue"
)

// ErrTooManyConns refuses a connection whose client or tenant has its [Plan.MaxConns] open.
var ErrTooManyConns = errors.New("bandwidth: the client has too many connections")

// flows are a wrapper's, by direction. One may be nil.
type flows = [2]*share.Flow

// A wrapper is whatever takes turns: a Conn, a reader, a writer, or a client's datagrams at
// one endpoint. The last alone is no io.Closer, and does not count as a connection.
type wrapper interface{ flows() flows }

// A seat is one wrapper's hold on its client. It is apart from the wrapper, so
// that it can be given up when a wrapper is collected without having been closed.
// The Limiter's lock guards all but the atomic fields.
type seat struct {
	limiter  *Limiter
	wrapper  interface{ get() wrapper } // nil once that has been collected
	client   atomic.Pointer[client]     // nil once given up
	route    *route                     // nil without Config.Auto
	source   *source                    // nil without Config.AutoRead
	carriage *carriage                  // nil unless it may carry requests, or is carried

	previous, next *seat // of its client

	refused atomic.Bool // it is one too many for the client that it was meant for
}

type pointerTo[W any] interface {
	*W
	wrapper
}

// A weakRef refers to a wrapper, and lets it be collected.
type weakRef[W any, P pointerTo[W]] struct{ weak.Pointer[W] }

func (w weakRef[W, P]) get() wrapper {
	if alive := w.Value(); alive != nil {
		return P(alive)
	}
	return nil
}

// seatFor seats a new connection, reader or writer.
func seatFor[W any, P pointerTo[W]](s *seat, w P, name *string) error {
	s.wrapper = weakRef[W, P]{weak.Make((*W)(w))}
	runtime.AddCleanup((*W)(w), (*seat).giveUp, s)
	return s.open(name)
}

// open finds a new seat its client. With a nil name, it must be named or moved before it
// moves a byte. After ErrTooManyConns it is seated under no name, and its calls fail.
func (s *seat) open(name *string) error {
	l := s.limiter
	l.lock()
	defer l.mu.Unlock()
	s.enlist()
	if name != nil && s.moveTo(l.claim(*name)) {
		return nil
	}
	s.take(l.unnamedClient())
	if name != nil {
		return ErrTooManyConns
	}
	return nil
}

func (s *seat) unnamed() bool {
	s.limiter.mu.Lock()
	defer s.limiter.mu.Unlock()
	return s.client.Load() == s.limiter.unnamed && !s.refused.Load()
}

// name seats the wrapper with its first client, unless it has been moved or closed.
func (s *seat) name(name string) {
	l := s.limiter
	l.mu.Lock()
	defer l.mu.Unlock()
	if s.client.Load() == l.unnamed {
		s.moveTo(l.claim(name))
	}
}

// move seats the wrapper with another client, unless it is closed.
func (s *seat) move(name string) {
	s.reseat(name)
	s.limiter.sweep()
}

// reseat is move for a caller that holds a lock, under which no function of the user's may run.
func (s *seat) reseat(name string) {
	l := s.limiter
	l.mu.Lock()
	defer l.mu.Unlock()
	if s.client.Load() != nil {
		s.moveTo(l.claim(name))
	}
}

// moveTo reports whether c had room. If not, the seat stays where it was, refused.
func (s *seat) moveTo(c *client) bool {
	fits := s.fits(c)
	s.refused.Store(!fits)
	switch {
	case !fits:
		s.limiter.refused++
		for each := range upwards(c) {
			each.Value.detailed().refused++
		}
	case c != s.client.Load():
		s.take(c)
	}
	return fits
}

// fits reports whether c and its tenants have room for the seat, or count it already.
func (s *seat) fits(c *client) bool {
	for each := range upwards(c) {
		a := &each.Value
		most := a.plan().MaxConns
		if a.peek().members == 0 {
			most = cmp.Or(most, s.limiter.config.ClientConns)
		}
		full := most > 0 && int(a.conns) >= most
		if full && s.counts() && !within(s.client.Load(), each) {
			return false
		}
	}
	return true
}

// take gives the seat, with its flows, to c.
func (s *seat) take(c *client) {
	a := &c.Value
	if w := s.wrapper.get(); w != nil {
		for way, f := range w.flows() {
			if f != nil {
				s.limiter.ways[way].Attach(f, &a.ways[way])
			}
		}
	}
	s.vacate(s.client.Swap(c))
	s.next, a.seats = a.seats, s
	if s.next != nil {
		s.next.previous = s
	}
	s.count(c, 1)
	s.limiter.host.watch(c)
}

func (s *seat) giveUp() {
	if s.client.Load() == nil {
		return
	}
	s.limiter.mu.Lock()
	defer s.limiter.sweepAndUnlock()
	c := s.client.Swap(nil)
	if c != nil {
		s.carriage.detachCarrier()
	}
	s.vacate(c)
	s.delist()
}

// vacate lets go of c, which may be nil. None of the wrapper's flows may wait as its own any more.
func (s *seat) vacate(c *client) {
	if c == nil {
		return
	}
	s.count(c, -1)
	if s.next != nil {
		s.next.previous = s.previous
	}
	if s.previous != nil {
		s.previous.next = s.next
	} else {
		c.Value.seats = s.next
	}
	s.previous, s.next = nil, nil
	s.limiter.retire(c)
}

// counts reports whether the seat is one of its client's connections.
func (s *seat) counts() bool {
	_, datagrams := s.wrapper.(*session)
	return !datagrams && (s.carriage == nil || !s.carriage.borrows)
}

// count adds n, which is 1 or -1, to all that counts the seat.
func (s *seat) count(c *client, n int) {
	if s.counts() {
		countConns(c, int32(n), 0)
		s.limiter.conns += n
	}
	s.countRoute(c, n)
	count(&s.limiter.sources, s.source, n)
}

// CloseClient closes the connections, readers and writers of a client, or of a tenant and
// all inside it, and returns how many they were. To keep it out, suspend it as well.
func (l *Limiter) CloseClient(name string) int {
	open := l.wrappersOf(name)
	for _, closer := range open {
		closer.Close()
	}
	return len(open)
}

func (l *Limiter) wrappersOf(name string) (open []io.Closer) {
	l.lock()
	defer l.mu.Unlock()
	collect := func(c *client) {
		for s := c.Value.seats; s != nil; s = s.next {
			if closer, ok := s.wrapper.get().(io.Closer); ok {
				open = append(open, closer)
			}
		}
	}
	switch c := l.clients.Find(name); {
	case c == nil:
	case c.Value.peek().members == 0:
		collect(c)
	default:
		for each := range l.clients.All() {
			if within(each, c) {
				collect(each)
			}
		}
	}
	return open
}

// drawn returns the bytes that have been read under each of the wrapper's limits, and those
// limits: the rate of all clients, and the lowest cap among its client's and its tenants'.
func (s *seat) drawn() (bytes [2]uint64, limits [2]queue.Rate) {
	l := s.limiter
	l.mu.Lock()
	defer l.mu.Unlock()
	bytes[0], limits[0] = l.ways[reading].Usage().Bytes, l.ways[reading].Rate()
	if c := s.client.Load(); c != nil {
		bytes[1], limits[1] = l.ways[reading].Tightest(&c.Value.ways[reading])
	}
	return bytes, limits
}

// suspended reports whether the wrapper's client is suspended in that direction.
func (s *seat) suspended(way int) bool {
	c := s.client.Load()
	return c != nil && s.limiter.ways[way].Suspended(&c.Value.ways[way])
}
