package share

import (
	"slices"
	"sync"
	"time"

	"github.com/aqm/aqm/queue"
)

const (
	longAgo = -time.Hour
	// timerTick is the shortest sleep. At a high rate each wake then serves many grants.
	timerTick = time.Millisecond
	// smallRequest bounds what may take the express lane, in bytes.
	smallRequest = 4096
)

// A Scheduler shares one rate. Any goroutine may call it. It keeps a timer while
// flows wait, and no goroutine.
type Scheduler struct {
	origin  time.Time
	waiters sync.Pool

	mu       sync.Mutex
	link     bucket
	express  bucket // half the rate, for small requests that pass the line
	seen     time.Duration
	clients  Level[*Client]
	held     ranking[*Client] // by when the cap opens
	mostHeld int              // the recent peak of len(held), which was...
	peakedAt time.Duration    // ...at this time
	promised ranking[*Client] // by when the guarantee is next owed
	slip     time.Duration    // how much of the guarantees' time the link could not serve
	paced    bool
	quota    int64 // see Pace
	timer    *time.Timer
	alarm    time.Duration // when the timer fires; queue.Never if it is not set
	usage    Usage
}

// New returns a Scheduler of the given rate, or of none for zero.
func New(rate queue.Rate) *Scheduler {
	s := &Scheduler{origin: time.Now(), seen: longAgo, alarm: queue.Never, quota: noQuota}
	s.waiters.New = func() any { return &waiter{woken: make(chan struct{}, 1)} }
	s.SetRate(rate)
	return s
}

// SetRate changes the rate, also for flows that are waiting. Zero lifts it.
func (s *Scheduler) SetRate(rate queue.Rate) {
	now := s.lock()
	defer s.mu.Unlock()
	s.setRate(now, rate)
}

func (s *Scheduler) setRate(now time.Duration, rate queue.Rate) {
	if s.link.setRate(now, rate) {
		s.clients.even()
		for _, p := range slices.Concat(s.clients.line, s.held) {
			p.owner.flows.even()
		}
	}
	s.express.setRate(now, (rate+1)/2)
	s.dispatch(now)
}

// Usage returns the counters of all clients together.
func (s *Scheduler) Usage() Usage {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.usage
}

func (s *Scheduler) lock() time.Duration {
	s.mu.Lock()
	return time.Since(s.origin)
}

// arrive brings up to date what f, its client and the rate are owed.
func (s *Scheduler) arrive(now time.Duration, f *Flow) {
	c := f.client
	if now-s.seen > Idle && s.clients.Len() == 0 {
		s.link.Idle(now)
	}
	if now-c.seen > Idle && c.flows.Len() == 0 {
		s.clients.Greet(&c.member, s.headStart(c, 1))
		c.flows.Greet(&f.member, 0) // it has nobody to go before
		c.cap.Idle(now)
		if c.promise != nil {
			c.promise.Idle(now - s.slip)
		}
	} else if now-f.seen > Idle {
		c.flows.Greet(&f.member, s.headStart(c, f.rivals()))
	}
	s.seen, c.seen, f.seen = now, now, now
}

// passes grants n bytes if f need not wait in line for them.
func (s *Scheduler) passes(now time.Duration, f *Flow, n int) bool {
	c := f.client
	if c.suspends {
		return false
	}
	if s.clients.Len()+c.flows.Len() == 0 && s.open(now, 0) && c.cap.allows(now, 0) {
		s.clients.Serve(&c.member, n)
		c.flows.Serve(&f.member, n)
		s.pay(now, f, n, 0)
		return true
	}
	s.clients.Forget(&c.member, s.lag(c))
	c.flows.Forget(&f.member, s.flowLag(f))
	if !s.takesExpress(now, f, n) && !s.owedByItsOwn(now, f) {
		return false
	}
	s.clients.charge(&c.member, n)
	c.flows.charge(&f.member, n)
	s.pay(now, f, n, 0)
	s.list(now, c)
	return true
}

// takesExpress reports whether a small request from a quiet flow goes at once,
// whatever the link owes, and if so charges the express lane.
func (s *Scheduler) takesExpress(now time.Duration, f *Flow, n int) bool {
	c := f.client
	if n >= min(f.Chunk(), smallRequest) {
		return false
	}
	lead, room := s.clients.lead(&c.member), 3*int64(f.Chunk())
	quiet := c.flows.lead(&f.member) < 0 || lead < 0 && c.flows.Len() == 0 && c.cap.allows(now, 0)
	if !quiet || lead > s.portion(c, overdraft)+float64(room) || !s.express.allows(now, overdraft) {
		return false
	}
	if rate := c.cap.Rate(); rate != 0 && !c.cap.allows(now, overdraft+rate.Time(room)) {
		return false
	}
	s.express.take(now, n)
	return true
}

// owedByItsOwn reports whether the other flows of f's client have had more than
// f, and the client can borrow the difference.
func (s *Scheduler) owedByItsOwn(now time.Duration, f *Flow) bool {
	c := f.client
	return c.flows.lead(&f.member) < 0 &&
		(c.flows.Len() == 0 || f.member.key <= c.flows.First().member.key) &&
		s.clients.lead(&c.member) <= s.portion(c, overdraft) &&
		s.open(now, overdraft) && c.cap.allows(now, overdraft)
}

// pay charges the rates and the counters for a grant.
func (s *Scheduler) pay(now time.Duration, f *Flow, n int, waited time.Duration) {
	c := f.client
	s.spend(now, n)
	c.cap.take(now, n)
	s.seen, c.seen, f.seen = now, now, now
	c.bytes += uint64(n)
	c.delay += (waited - c.delay) / 16
	s.usage.Bytes += uint64(n)
	s.usage.Delay += (waited - s.usage.Delay) / 16
}

// dispatch makes every grant that is due, and sets the timer for the next.
func (s *Scheduler) dispatch(now time.Duration) {
	if len(s.held) >= s.mostHeld || now-s.peakedAt > Idle {
		s.mostHeld, s.peakedAt = len(s.held), now
	}
	for len(s.held) > 0 && s.held[0].owner.cap.allows(now, 0) {
		s.list(now, s.held[0].owner)
	}
	next := queue.Never
	for s.clients.Len() > 0 && s.quota > 0 {
		c, debt := s.clients.First(), time.Duration(0)
		owed, due := s.promiseDue(now)
		promised := due <= now
		if promised {
			c, debt = owed, 2*overdraft // deeper than any other can draw
		} else if s.clients.lead(&c.member) < 0 {
			debt = overdraft
		}
		if !s.link.allows(now, debt) {
			if next = s.link.Next() - debt; !promised {
				next = min(next, due)
			}
			break
		}
		s.grant(now, c, promised)
	}
	if len(s.held) > 0 {
		next = min(next, s.held[0].owner.cap.Next())
	}
	s.wakeAt(now, next)
}

// grant serves the first flow of c.
func (s *Scheduler) grant(now time.Duration, c *Client, promised bool) {
	f := c.flows.First()
	w := f.waiter
	w.granted = min(w.want, s.resize(f))
	if promised {
		c.promise.Charge(uint64(w.granted))
	} else {
		s.clients.Serve(&c.member, w.granted)
	}
	s.leave(f)
	c.flows.Serve(&f.member, w.granted)
	s.pay(now, f, w.granted, now-w.since)
	s.list(now, c)
	w.wake()
}

func (s *Scheduler) wakeAt(now, at time.Duration) {
	if at = max(at, now+timerTick); at >= s.alarm {
		return
	}
	if s.alarm = at; s.timer == nil {
		s.timer = time.AfterFunc(at-now, s.ring)
	} else {
		s.timer.Reset(at - now)
	}
}

func (s *Scheduler) ring() {
	now := s.lock()
	defer s.mu.Unlock()
	s.alarm = queue.Never
	s.dispatch(now)
}
