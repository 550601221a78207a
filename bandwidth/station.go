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
	// A party whose last address has moved to another has this long to send what it has queued.
	parting = 2 * time.Second
	// stationTick is the step of a station's clock, which spares each datagram a real one.
	stationTick = time.Second
)

// A station is a socket or a device that a Limiter has wrapped. It knows whose datagrams are whose.
type station struct {
	limiter *Limiter
	config  Config // as it was at the start
	port    uint16 // the local one, if there is such a thing
	ways    [2]*lanes
	// name returns the client of an address. peer is nil unless that is of another kind than UDP's.
	name func(at address, peer net.Addr) string
	// renames says that the answer may change.
	renames bool

	mu      sync.Mutex // taken before the Limiter's lock, and never with a Link's
	remotes idle.Table[address, remote]
	parties map[string]*party // by client
	paced   map[*party]struct{}
	clock   time.Duration
	timer   *time.Timer // runs while there are remotes
	closed  bool
	gone    []*party // to be closed by unlock
}

// A remote is an address that a station has heard from or sent to of late.
type remote struct {
	party   *party
	seen    time.Duration
	written int  // bytes, up to firstBytes
	given   bool // SetClient has named it
	carries bool // it has brought an HTTP request
}

// wanted reports whether r has a name or a seat that it should keep, or datagrams that may yet be sent.
func (r *remote) wanted(now time.Duration) bool {
	queued := r.party.lanes[reading].queued.Load()+r.party.lanes[writing].queued.Load() > 0
	silence := now - r.seen
	return (r.given || r.carries) && silence < linger || queued && silence < forgetAfter
}

// A party is one client at one station. Under Config.Auto each address of a socket that
// is paced is a party by itself, since each has its own path.
type party struct {
	lanes   [2]lane
	seat    seat
	client  string
	remotes int
	private bool // it is not among the station's parties

	path *packetPath // nil until it has been sent enough to be paced
}

func (p *party) get() wrapper { return p }
func (p *party) flows() flows { return flows{&p.lanes[reading].flow, &p.lanes[writing].flow} }

func (l *Limiter) newStation(port uint16) *station {
	return &station{limiter: l, config: l.Config(), port: port, parties: map[string]*party{}, paced: map[*party]struct{}{}}
}

// list adds the station to its Limiter's, or takes it out.
func (s *station) list(listed bool) {
	l := s.limiter
	l.lock()
	defer l.mu.Unlock()
	l.stations = slices.DeleteFunc(slices.Clone(l.stations), func(each *station) bool { return each == s })
	if listed {
		l.stations = append(l.stations, s)
	}
}

// lock locks the station, and returns the remote of an address, which has just been heard
// from or written to.
func (s *station) lock(at address, peer net.Addr) *remote {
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

// unlock also closes the parties that have gone, which may call the user's functions.
func (s *station) unlock() {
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
func (s *station) admit(at address) *idle.Entry[address, remote] {
	e := s.remotes.Find(at)
	if e != nil {
		return e
	}
	s.forget(forgetAfter, mostRemotes-1)
	e = new(idle.Entry[address, remote])
	s.remotes.Add(at, e)
	if s.timer == nil && !s.closed {
		s.timer = time.AfterFunc(stationTick, s.tick)
	}
	return e
}

// assign gives a remote's datagrams to a client from now on.
func (s *station) assign(r *remote, name string) {
	switch old := r.party; {
	case old != nil && old.client == name:
	case old != nil && old.private:
		old.client = name
		old.seat.reseat(name)
	default:
		if s.parties[name] == nil {
			s.parties[name] = s.newParty(name, nil)
		}
		s.join(r, s.parties[name])
	}
}

func (s *station) newParty(name string, c *carriage) *party {
	p := &party{client: name}
	p.seat.limiter, p.seat.wrapper, p.seat.carriage = s.limiter, p, c
	for way := range p.lanes {
		p.lanes[way].lanes, p.lanes[way].seat = s.ways[way], &p.seat
	}
	_ = p.seat.open(&name) // it is no connection, so there is room
	return p
}

// privateParty returns a party that r has to itself.
func (s *station) privateParty(r *remote) *party {
	if !r.party.private {
		own := s.newParty(r.party.client, new(carriage))
		own.private = true
		s.join(r, own)
	}
	return r.party
}

// join moves a remote to a party, or with nil to none.
func (s *station) join(r *remote, p *party) {
	old := r.party
	r.party = p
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
		delete(s.parties, old.client)
	}
	delete(s.paced, old)
	if p == nil {
		s.gone = append(s.gone, old)
	} else {
		time.AfterFunc(parting, old.close)
	}
}

// close ends a party. What it still has queued is dropped.
func (p *party) close() {
	for way, f := range p.flows() {
		p.seat.limiter.ways[way].Close(f)
	}
	if p.path != nil && p.path.driver != nil {
		p.path.driver.Close()
	}
	p.seat.giveUp()
}

// rename is SetClient for one station.
func (s *station) rename(at address, name string) bool {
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
func (s *station) carrierAt(at address) *seat {
	s.mu.Lock()
	defer s.unlock()
	e := s.remotes.Find(at)
	if e == nil {
		return nil
	}
	e.Value.carries = true
	return &s.privateParty(&e.Value).seat
}

func (s *station) tick() {
	s.mu.Lock()
	defer s.unlock()
	s.clock += stationTick
	s.forget(forgetAfter, mostRemotes)
	if s.remotes.Len() > crowdOfRemotes {
		s.forget(forgetInCrowd, mostRemotes)
	}
	s.timer = nil
	if s.remotes.Len() > 0 && !s.closed {
		s.timer = time.AfterFunc(stationTick, s.tick)
	}
}

// forget removes the remotes that have been silent for so long, and the most silent beyond
// a number. It spares those that are wanted, unless they are most.
func (s *station) forget(silence time.Duration, keep int) {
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
func (s *station) Closed() {
	s.list(false)
	s.mu.Lock()
	defer s.unlock()
	s.closed = true
	if s.timer != nil {
		s.timer.Stop()
	}
}
