package share

import (
	"math"
	"time"

	"github.com/aqm/aqm/internal/tree"
	"github.com/aqm/aqm/queue"
)

const (
	noQuota = math.MaxInt64
	// pacedCatchUp is shaper.CatchUp for a paced rate, whose bursts would stand in the path.
	pacedCatchUp = 4 * time.Millisecond
	// From pairRate up a paced grant holds at least two packets. TCP acknowledges a
	// pair at once, and a single packet only after a delay that looks like a queue.
	pairRate = 400 * queue.Kbit
)

// Pace is SetRate for a host that follows a path. Once quota more bytes have been
// granted, only small requests of quiet flows are, until the next call. A host
// that is being paused may also make up that much of the rate.
func (s *Scheduler) Pace(rate queue.Rate, quota int64, pause time.Duration) {
	now := s.lock()
	defer s.mu.Unlock()
	s.paced, s.quota = true, quota
	s.setRate(now, rate, int64(float64(rate)/8*pause.Seconds()))
}

// Borrow charges the rate for a few bytes that go without a grant, such as the
// header of a frame whose payload had one. It reports false if the rate is too far
// overdrawn.
func (s *Scheduler) Borrow(bytes int) bool {
	now := s.lock()
	defer s.mu.Unlock()
	if s.link.Rate() > 0 && s.opens(tree.Turn{First: true})-s.link.Rate().Time(4*packetChunk) > now {
		return false
	}
	s.spend(now, bytes)
	return true
}

func (s *Scheduler) spend(now time.Duration, bytes int) {
	if s.paced {
		s.quota -= int64(bytes)
		s.link.Wake(now - pacedCatchUp)
	}
	s.link.Take(now, int64(bytes))
	s.seen = now
}
