package bandwidth

import (
	"net"
	"slices"
	"sync"
	"time"

	"github.com/aqm/aqm/internal/idle"
)

const (
	// An address is forgotten once it has been silent for forgetAfter, by when its path would
	// have to be learned anew, or for linger if SetClient has named it. At most mostRemotes are known.
	forgetAfter, mostRemotes = 25 * time.Second, 1 << 17
	// Each takes about a kilobyte, so beyond a crowd they are forgotten sooner.
	crowdOfRemotes, forgetInCrowd = 1 << 14, 2 * time.Second
	// A session whose last address has moved to another has this long to send what it has queued.
	parting = 2 * time.Second
	// endpointTick is the step of an endpoint's clock, which spares each datagram a real one.
	endpointTick = time.Second
)

// An endpoint is a socket or a device that a Limiter has wrapped. It knows whose datagrams are whose.
type endpoint struct {
	limiter *Limiter
	config  Config // as it was at the start
	port    uint16 // the local one, if there is such a thing
	ways    [2]*lanes
	// name returns the client of an address. peer is nil unless that is of another kind than UDP's.
	name func(at address, peer net.Addr) string
	// renames says that the answer may change.
	renames bool

	mu       sync.Mutex // taken before the Limiter's lock, and never with a Link's
	remotes  idle.Table[address, remote]
	sessions map[string]*session // by client
	paced    map[*session]struct{}
	clock    time.Duration
	timer    *time.Timer // runs while there are remotes
	closed   bool
	gone     []*session // to be closed by unlock
}

// A remote is an address that an endpoint has heard from or sent to of late.
type remote struct {
	session *session
	seen    time.Duration
	written int  // bytes, up to firstBytes
	given   bool // SetClient has named it
	carries bool // it has brought an HTTP request
}

// wanted reports whether r has a name or a seat that it should keep, or datagrams that may yet be sent.
func (r *remote) wanted(now time.Duration) bool {
	queued := r.session.lanes[reading].queued.Load()+r.session.lanes[writing].queued.Load() > 0
	silence := now - r.seen
	return (r.given || r.carries) && silence < linger || queued && silence < forgetAfter
}

// A session is one client at one endpoint. Under Config.Auto each address of a socket that
// is paced is a session by itself, since each has its own path.
type session struct {
	lanes   [2]lane
	seat    seat
	client  string
	remotes int
	private bool // it is not among the endpoint's sessions

	path *packetPath // nil until it has been sent enough to be paced
}

func (p *session) get() wrapper { return p }
func (p *session) flows() flows { return flows{&p.lanes[reading].flow, &p.lanes[writing].flow} }

func (l *Limiter) newEndpoint(port uint16) *endpoint {
	return &endpoint{limiter: l, config: l.Config(), port: port, sessions: map[string]*session{}, paced: map[*session]struct{}{}}
}

// list adds the endpoint to its Limiter's, or takes it out.
func (s *endpoint) list(listed bool) {
	l := s.limiter
	l.lock()
	defer l.mu.Unlock()
	l.endpoints = slices.DeleteFunc(slices.Clone(l.endpoints), func(each *endpoint) bool { return each == s })
	if listed {
		l.endpoints = append(l.endpoints, s)
	}
}

// lock locks the endpoint, and returns the remote of an address, which has just been heard
// from or written to.
func (s *endpoint) lock(at address, peer net.Addr) *remote {
	s.mu.Lock()
	e := s.remotes.Find(at)
	if e != nil && e.Value.seen == s.clock {
		return &e.Value
	}
	if e == nil || s.renames && !e.Value.given {
		s.mu.Unlock()
		name := s.name(at, peer) // it may be the user's function
		s.mu.Lock()
		e = s.admit(at)
		if !e.Value.given {
			s.assign(&e.Value, name)
		}
	}
	e.Value.seen = s.clock
	s.remotes.Rest(s.clock, e)
	return &e.Value
}

// unlock also closes the sessions that have gone, which may call the user's functions.
func (s *endpoint) unlock() {
	if s.closed {
		s.forget(0, 0)
	}
	gone := s.gone
	s.gone = nil
	s.mu.Unlock()
	for _, p := range gone {
		p.close()
	}
}

// admit returns an address's entry, and makes it if need be.
func (s *endpoint) admit(at address) *idle.Entry[address, remote] {
	e := s.remotes.Find(at)
	if e != nil {
		return e
	}
	s.forget(forgetAfter, mostRemotes-1)
	e = new(idle.Entry[address, remote])
	s.remotes.Add(at, e)
	if s.timer == nil && !s.closed {
		s.timer = time.AfterFunc(endpointTick, s.tick)
	}
	return e
}

// assign gives a remote's datagrams to a client from now on.
func (s *endpoint) assign(r *remote, name string) {
	switch old := r.session; {
	case old != nil && old.client == name:
	case old != nil && old.private:
		old.client = name
		old.seat.reseat(name)
	default:
		if s.sessions[name] == nil {
			s.sessions[name] = s.newSession(name, nil)
		}
		s.join(r, s.sessions[name])
	}
}

func (s *endpoint) newSession(name string, c *carriage) *session {
	p := &session{client: name}
	p.seat.limiter, p.seat.wrapper, p.seat.carriage = s.limiter, p, c
	for way := range p.lanes {
		p.lanes[way].lanes, p.lanes[way].seat = s.ways[way], &p.seat
	}
	_ = p.seat.open(&name) // it is no connection, so there is room
	return p
}

// privateSession returns a session that r has to itself.
func (s *endpoint) privateSession(r *remote) *session {
	if !r.session.private {
		own := s.newSession(r.session.client, new(carriage))
		own.private = true
		s.join(r, own)
	}
	return r.session
}

// join moves a remote to a session, or with nil to none.
func (s *endpoint) join(r *remote, p *session) {
	old := r.session
	r.session = p
	if p != nil {
		p.remotes++
	}
	if old == nil {
		return
	}
	old.remotes--
	if old.remotes > 0 {
		return
	}
	if !old.private {
		delete(s.sessions, old.client)
	}
	delete(s.paced, old)
	if p == nil {
		s.gone = append(s.gone, old)
	} else {
		time.AfterFunc(parting, old.close)
	}
}

// close ends a session. What it still has queued is dropped.
func (p *session) close() {
	for way, f := range p.flows() {
		p.seat.limiter.ways[way].Close(f)
	}
	if p.path != nil && p.path.driver != nil {
		p.path.driver.Close()
	}
	p.seat.giveUp()
}

// rename is SetClient for one endpoint.
func (s *endpoint) rename(at address, name string) bool {
	s.mu.Lock()
	defer s.unlock()
	e := s.remotes.Find(at)
	if e != nil {
		e.Value.given = true
		s.assign(&e.Value, name)
	}
	return e != nil
}

// carrierAt gives an address a seat of its own, or returns nil if it is not known.
func (s *endpoint) carrierAt(at address) *seat {
	s.mu.Lock()
	defer s.unlock()
	e := s.remotes.Find(at)
	if e == nil {
		return nil
	}
	e.Value.carries = true
	return &s.privateSession(&e.Value).seat
}

func (s *endpoint) tick() {
	s.mu.Lock()
	defer s.unlock()
	s.clock += endpointTick
	s.forget(forgetAfter, mostRemotes)
	if s.remotes.Len() > crowdOfRemotes {
		s.forget(forgetInCrowd, mostRemotes)
	}
	s.timer = nil
	if s.remotes.Len() > 0 && !s.closed {
		s.timer = time.AfterFunc(endpointTick, s.tick)
	}
}

// forget removes the remotes that have been silent for so long, and the most silent beyond
// a number. It spares those that are wanted, unless they are most.
func (s *endpoint) forget(silence time.Duration, keep int) {
	for spare := keep / 2; ; {
		e := s.remotes.Expired(s.clock, silence, keep)
		switch {
		case e == nil:
			return
		case e.Value.wanted(s.clock) && spare > 0:
			spare--
			s.remotes.Rest(s.clock, e)
		default:
			s.remotes.Remove(e)
			s.join(&e.Value, nil)
		}
	}
}

// Closed implements udp.Owner.
func (s *endpoint) Closed() {
	s.list(false)
	s.mu.Lock()
	defer s.unlock()
	s.closed = true
	if s.timer != nil {
		s.timer.Stop()
	}
}
