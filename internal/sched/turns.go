package sched

import (
	"math"
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

const (
	// fullStride is the virtual time that a byte takes at a weight of one.
	fullStride = 1 << 24
	// rewindAt keeps virtual time from overflowing.
	rewindAt = 1 << 61
	// atOnce is the key of a suspended peer, whose packets must be dropped.
	atOnce = math.MinInt64

	// mostLag is how far the link may fall behind the guarantees, beyond a peer's
	// own time for a frame, and still owe them.
	mostLag = 100 * time.Millisecond
	// askEvery spaces the questions to Terms.Rate about peers that are held.
	askEvery = 10 * time.Microsecond
)

// turns decides which peer sends. Like mClock (Gulati, Merchant and Varman) it has
// a clock for each term of a plan. A peer with packets is either held by its cap, or
// in line for its share and, if it has a guarantee, for that too.
//
// Shares go by start-time fair queueing (Goyal, Vin and Cheng). Deficit round robin
// would make a round as long as all the weights together.
//
// A peer with voice queued runs ahead on all three clocks, by its lead. The packet
// is charged like any other, so the peer gains an earlier turn and no more bytes.
type turns struct {
	held   agenda // by when the cap opens
	owed   agenda // by when the guarantee next falls due, in promised's time
	shares agenda // by tag

	virtual int64 // the highest tag served; one less puts a peer first

	// promised is how far the guarantees have been met, on a clock that is slip
	// behind the real one. It slips while they exceed the link.
	promised, slip time.Duration
	assured        bool // the peer that Next gave is served by its guarantee

	busy   int // peers that have packets
	asked  time.Duration
	asking int // the place in held to ask about next
}

func newTurns() turns { return turns{promised: -queue.Never, asked: -queue.Never} }

// Busy returns how many peers have packets.
func (s *Peers) Busy() int { return s.busy }

// Refresh takes up the plans that other goroutines have changed.
func (s *Peers) Refresh(now time.Duration) {
	if s.accounts.stale() {
		s.accounts.apply(now)
	}
}

// Ready returns when a peer may next send, given that one has packets. Latest is the
// Qdisc's clock.
func (s *Peers) Ready(now, latest time.Duration) time.Duration {
	latest = max(now, latest)
	s.Refresh(latest)
	if len(s.shares.entries) == 0 && s.terms.Rate != nil {
		s.askHeld(latest)
	}
	if len(s.shares.entries)+len(s.newPeers.line.entries) > 0 {
		return now
	}
	return max(now, time.Duration(s.held.first().key()))
}

// Next returns the peer whose turn it is, or nil. If that one is Suspended, its
// packets must be dropped.
func (s *Peers) Next(now time.Duration) *Peer {
	s.Refresh(now)
	if s.terms.Rate != nil {
		s.askHeld(now)
	}
	for {
		if len(s.newPeers.line.entries) > 0 {
			s.admit(now)
		}
		p := s.choose(now)
		if p == nil && len(s.newPeers.line.entries) > 0 {
			continue
		}
		if p == nil || p.cap.Open(now) || p.Suspended || p.release() <= now {
			return p
		}
		s.place(now, p) // it has used up its cap in another class
	}
}

func (s *Peers) choose(now time.Duration) *Peer {
	promise := now - s.slip
	for s.held.due(int64(now)) {
		p := s.all[s.held.first().id()]
		// A peer that its cap keeps below its due would come first in line, so it
		// need not get in line at all.
		if !s.shares.due(s.virtual-1) && !s.owed.due(int64(promise)) {
			s.assured = p.guarantee.Rate() > 0 && p.guarantee.Next() <= promise
			if s.assured || p.tag <= s.virtual {
				return p
			}
		}
		s.place(now, p)
	}
	if len(s.shares.entries) == 0 {
		return nil
	}
	first := s.shares.first()
	voice := first.key() < s.virtual-1
	if s.assured = !voice && s.owed.due(int64(promise)); s.assured {
		return s.chooseOwed(promise)
	}
	if s.virtual = max(s.virtual, first.key()); s.virtual > rewindAt {
		s.rewind()
	}
	return s.all[first.id()]
}

func (s *Peers) chooseOwed(promise time.Duration) *Peer {
	p := s.all[s.owed.first().id()]
	if lag := promise - s.met(promise) - mostLag; lag > 0 {
		s.slip += max(lag-p.guarantee.Rate().Time(Frame), 0)
	}
	return p
}

// met brings promised up to date, and returns it.
func (s *Peers) met(promise time.Duration) time.Duration {
	if s.owed.due(int64(promise)) {
		promise = time.Duration(s.owed.first().key())
	}
	s.promised = max(s.promised, promise)
	return s.promised
}

// rewind sets virtual time back to zero.
func (s *Peers) rewind() {
	for _, p := range s.all {
		p.tag = max(p.tag-s.virtual, -1)
	}
	for i, e := range s.shares.entries {
		if e.key() != atOnce {
			s.shares.entries[i].high -= uint64(s.virtual)
		}
	}
	s.virtual = 0
}

// place files a peer that has packets where it belongs.
func (s *Peers) place(now time.Duration, p *Peer) {
	if p.inLine {
		return
	}
	if p.Suspended {
		s.unplace(p)
		s.shares.set(p.ID, atOnce)
		return
	}
	if release := p.release(); release > now {
		s.shares.remove(p.ID)
		s.owed.remove(p.ID)
		s.held.set(p.ID, int64(release))
		return
	}
	s.held.remove(p.ID)
	lead := p.lead()
	p.tag = max(p.tag, s.virtual-1)
	s.shares.set(p.ID, p.tag-lead*int64(p.stride))
	if p.guarantee.Rate() == 0 {
		s.owed.remove(p.ID)
		return
	}
	met := s.met(now - s.slip)
	p.guarantee.Idle(earlier(met, catchUp))
	due := p.guarantee.Next()
	if lead > 0 {
		due = min(due, max(earlier(due, p.guarantee.Rate().Time(lead)), met-1))
	}
	s.owed.set(p.ID, int64(due))
}

func (s *Peers) unplace(p *Peer) {
	s.shares.remove(p.ID)
	s.owed.remove(p.ID)
	s.held.remove(p.ID)
	s.newPeers.line.remove(p.ID)
	p.inLine = false
}

// release returns when p may send.
func (p *Peer) release() time.Duration {
	release := p.cap.Next()
	if lead := p.lead(); lead > 0 && p.cap.clock.Rate() > 0 {
		release = earlier(release, p.cap.clock.Rate().Time(lead))
	}
	return max(release, p.notBefore)
}

// earlier returns t − d for d ≥ 0, or the first instant if that overflows.
func earlier(t, d time.Duration) time.Duration { return max(t, math.MinInt64+d) - d }

// Block holds p back until its own Qdisc is ready.
func (s *Peers) Block(now time.Duration, p *Peer, ready time.Duration) {
	if ready <= now {
		ready = math.MinInt64
	}
	if p.Packets > 0 && ready != p.notBefore {
		p.notBefore = ready
		s.place(now, p)
	}
}

// askHeld asks Terms.Rate about some of the peers that are held, since nothing
// tells when its answer changes.
func (s *Peers) askHeld(now time.Duration) {
	n := len(s.held.entries)
	if n > fewPeers {
		n = int(min(tick.Since(now, s.asked)/askEvery, time.Duration(n)))
	}
	for ; n > 0 && len(s.held.entries) > 0; n-- {
		if s.asking++; s.asking >= len(s.held.entries) {
			s.asking = 0
		}
		s.asked = now
		s.askAgain(now, s.all[s.held.entries[s.asking].id()])
	}
}

// AskAll asks Terms.Rate about every peer again.
func (s *Peers) AskAll(now time.Duration) {
	if s.terms.Rate != nil {
		for _, p := range s.All() {
			s.askAgain(now, p)
		}
	}
}

func (s *Peers) askAgain(now time.Duration, p *Peer) {
	if !p.asks {
		return
	}
	before := p.ownCap.clock.Rate()
	if s.ask(now, p); p.Packets > 0 && p.ownCap.clock.Rate() != before {
		s.place(now, p)
	}
}
