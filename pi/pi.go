// Package pi implements feedback controllers that hold a queue at a target. Most
// users want PIE, and name it in a spec:
//
//	q, err := aqm.New[[]byte]("pie target=15ms")
//
// [NewPIE] builds that law in Go. [New] builds the proportional-integral (PI)
// controller, whose gains come from [Design], and [NewREM] builds REM.
package pi

import (
	"cmp"
	"time"
	"unique"

	"github.com/aqm/aqm/internal/coin"
	"github.com/aqm/aqm/internal/setpoint"
	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// A Law is the PI controller. At each sample of the queue's length q it sets
//
//	p ← p + a·(q − q_ref) − b·(q_old − q_ref)
//
// and it signals each arrival with probability p. Make one with New; it serves
// one queue.
type Law struct {
	p       float64
	samples tick.Ticker
	coin    coin.Coin

	params      Params
	previous    float64 // q_old
	load        float64 // p averaged over a second
	scale       float64 // the product of the factors given to Rescale
	pinned      bool    // SetParams is in charge
	anticipates bool    // Anticipate has been called
	lead        float64 // what it was last given
	relief      relief
	target      setpoint.Setpoint
	config      unique.Handle[Config] // without its seed, target and rate, so that idle queues can share it
}

// New returns a PI controller.
func New(c Config) (*Law, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	c.RTT, c.Hz = cmp.Or(c.RTT, DefaultRTT), cmp.Or(c.Hz, DefaultHz)
	l := &Law{
		samples: tick.New(time.Duration(float64(time.Second) / c.Hz)),
		coin:    coin.NewUpTo(c.Seed, c.ECN, c.MaxMark),
		scale:   1,
		target:  setpoint.New(cmp.Or(c.Target, queue.Delay(DefaultTarget)), c.Rate),
	}
	c.Seed, c.Target, c.Rate = 0, queue.Size{}, 0
	l.config = unique.Make(c)
	l.derive()
	return l, nil
}

// Stage implements [queue.Law].
func (*Law) Stage() queue.Stage { return queue.Arrival }

// Mark implements [queue.Law].
func (l *Law) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	if l.samples.Due(now) {
		l.sample(now, b)
	}
	return l.coin.Toss(l.p, 1, m)
}

// MarkWeighted implements [queue.Probabilistic].
func (l *Law) MarkWeighted(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64) queue.Verdict {
	if l.samples.Due(now) {
		l.sample(now, b)
	}
	return l.coin.Toss(l.p, weight, m)
}

// Probability implements [queue.Probabilistic].
func (l *Law) Probability() float64 { return l.p }

// sample runs every step that is due. Steps that were missed all see the present
// length, so those after the first add the same amount.
func (l *Law) sample(now time.Duration, b *queue.Backlog) {
	if l.target.Gauge.Observe(now, b) && !l.pinned {
		l.target.Capacity = l.target.Gauge.Capacity(b)
		l.derive()
	}
	steps := float64(l.samples.Take(now))
	if steps == 0 {
		return
	}
	k := &l.params
	length := l.anticipated(l.target.Length(b))
	l.p = clamp(l.p + k.A*(length-k.Target) - k.B*(l.previous-k.Target))
	l.p = clamp(l.p + (steps-1)*(k.A-k.B)*(length-k.Target))
	if c := l.config.Value(); c.Flows != 0 && c.A == 0 && c.B == 0 && !l.pinned {
		// These gains fall with the cube of the rate, whatever p has become.
		l.p *= l.relief.factor(steps/c.Hz, b.Packets == 0)
	}
	l.previous = length
	l.load += (l.p - l.load) * min(1, steps/l.config.Value().Hz)
}

func clamp(p float64) float64 { return min(max(p, 0), 1) }
