package share

import (
	"math"
	"time"

	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/queue"
)

const (
	// catchUp is how much unused time a rate makes up, and so its longest burst.
	catchUp = 20 * time.Millisecond
	// overdraft is how far a flow that is owed bytes may run ahead of a rate.
	overdraft = 20 * time.Millisecond
	// memory is how long a member's unused share is kept for it. It outlasts the
	// time for which a busy machine leaves a goroutine waiting.
	memory = 100 * time.Millisecond
	// Idle is the silence after which a flow, a client or a rate starts afresh.
	Idle = 200 * time.Millisecond
)

// bytesIn returns what a rate carries in d. No rate carries everything.
func bytesIn(d time.Duration, rate queue.Rate) float64 {
	if rate == 0 {
		return math.Inf(1)
	}
	return float64(rate) * (float64(d) / 8e9)
}

// slower returns the tighter of two limits, of which zero is none.
func slower(a, b queue.Rate) queue.Rate {
	if a == 0 || b != 0 && b < a {
		return b
	}
	return a
}

// A bucket is a rate that may be absent. The zero bucket sets no limit.
type bucket struct{ shaper.Clock }

// allows reports whether the bucket owes no more than debt.
func (b *bucket) allows(now, debt time.Duration) bool { return b.Rate() == 0 || b.Next() <= now+debt }

func (b *bucket) take(now time.Duration, bytes int) {
	if b.Rate() != 0 {
		b.Take(now, catchUp, uint64(bytes))
	}
}

// setRate reports whether the change is so sharp that debts are forgiven. A moment's
// debt at a high rate would be an age at a low one.
func (b *bucket) setRate(now time.Duration, rate queue.Rate) (sharp bool) {
	switch {
	case rate == b.Rate():
	case b.Rate() == 0 || rate < b.Rate()/2:
		b.Clock = shaper.New(rate)
		b.Idle(now)
		return true
	default:
		b.SetRate(now, rate)
	}
	return false
}
