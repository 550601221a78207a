package share

import (
	"sync"
	"time"

	"github.com/aqm/aqm/internal/alarm"
	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/internal/tree"
	"github.com/aqm/aqm/queue"
)

const (
	// absence is how long a silent flow, client or rate keeps what it is owed. It
	// outlasts the time for which a busy machine leaves a goroutine waiting.
	absence = 100 * time.Millisecond
	// timerTick is the shortest sleep. At a high rate each wake then serves many grants.
	timerTick = time.Millisecond
	longAgo   = -time.Hour

	// A turn that was missed may overdraw the rate. While it is overdrawn, those who
	// may do so less cannot take the turns of one that is absent. The terms add up, and
	// each is more than all before it together, so that they rank as they stand here.
	missedOverdraft = 12 * time.Millisecond // for each turn that was missed
	urgentOverdraft = 35 * time.Millisecond // the turn is guaranteed, or goes first
	// planOverdraft is the same for a client's cap and its guarantee.
	planOverdraft = 15 * time.Millisecond
)

// A Scheduler shares one rate. Any goroutine may call it. It keeps a timer while
// flows wait, and no goroutine.
type Scheduler struct {
	origin  time.Time
	waiters sync.Pool

	mu      sync.Mutex
	clients *tree.Tree
	link    shaper.Bucket
	seen    time.Duration // when the link was last drawn on
	cutAt   time.Duration // when a rate or a cap last fell sharply
	paced   bool
	quota   int64 // see Pace
	alarm   alarm.Alarm
	usage   Usage
	meters  meters

	reviewed int // the flows that waited when shrinkRequests last looked at them
	joined   int // those that have joined since
}

// New returns a Scheduler of the given rate, or of none for zero.
func New(rate queue.Rate) *Scheduler {
	s := &Scheduler{
		origin: time.Now(), seen: longAgo, cutAt: longAgo, quota: noQuota,
		clients: tree.New(tree.Config{Absence: absence, Overdraft: planOverdraft, HeadStart: shortTransfer}),
	}
	s.alarm.Ring = s.ring
	s.waiters.New = func() any { return &waiter{woken: make(chan struct{}, 1)} }
	s.SetRate(rate)
	return s
}

// SetRate changes the rate, also for flows that are waiting. Zero lifts it.
func (s *Scheduler) SetRate(rate queue.Rate) {
	now := s.lock()
	defer s.mu.Unlock()
	p, _ := s.leased(nil, queue.Plan{Cap: rate})
	s.setRate(now, p.Cap, 0)
}

func (s *Scheduler) setRate(now time.Duration, rate queue.Rate, burst int64) {
	if sharpCut(s.link.Rate(), rate) {
		s.cutAt = now
		s.clients.Restart(now)
	}
	s.link.Set(now, rate, burst)
	s.dispatch(now)
}

// sharpCut reports whether a limit, of which zero is none, falls to less than half.
func sharpCut(from, to queue.Rate) bool { return to != 0 && (from == 0 || to < from/2) }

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

// opens returns when the link may be drawn on for a turn.
func (s *Scheduler) opens(turn tree.Turn) time.Duration {
	overdraft := time.Duration((float64(turn.Missed) + turn.MissedBelow) * float64(missedOverdraft))
	if turn.First || turn.Guaranteed {
		overdraft += urgentOverdraft
	}
	return tick.Sub(s.link.Next(), overdraft)
}

// dispatch makes every grant that is due, and sets the alarm for the next.
func (s *Scheduler) dispatch(now time.Duration) {
	next := queue.Never
	for {
		n, turn := s.clients.Next(now)
		if n == nil || s.quota <= 0 && !turn.First {
			break
		}
		if s.opens(turn) > now {
			next = s.opens(turn)
			break
		}
		s.grant(now, n.Value.(*Flow))
	}
	s.alarm.SetBy(now, max(min(next, s.clients.Release()), now+timerTick))
}

func (s *Scheduler) ring() {
	now := s.lock()
	defer s.mu.Unlock()
	s.alarm.Clear()
	s.dispatch(now)
}

// grant serves a flow that waits.
func (s *Scheduler) grant(now time.Duration, f *Flow) {
	w := f.waiter
	w.granted = w.size
	if w.since <= s.cutAt {
		w.granted = min(w.size, s.resize(f))
	}
	f.leaf().ChargeLast(now, uint32(w.granted))
	s.unlist(now, f)
	s.pay(now, f, w.granted, now-w.since)
	w.wake()
}

// pay charges the link and the counters for a grant.
func (s *Scheduler) pay(now time.Duration, f *Flow, bytes int, waited time.Duration) {
	s.spend(now, bytes)
	f.seen = now
	f.run = min(f.run+int32(bytes), shortTransfer)
	for c := f.client; c != nil; c = c.tenant() {
		c.bytes += uint64(bytes)
		c.delay += (float32(waited) - c.delay) / 16
	}
	s.usage.Bytes += uint64(bytes)
	s.usage.Delay += (waited - s.usage.Delay) / 16
}
