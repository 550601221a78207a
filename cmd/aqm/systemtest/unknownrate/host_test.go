package unknownrate_test

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/internal/steering"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// A host says what comes between a controller and its path.
type host struct {
	roundTrips    bool          // samples have no time one way and no losses, as TCP's have none
	late          time.Duration // a report is held for up to so long
	lost          float64       // the share of reports
	deaf          sim.Window    // all are lost
	pause, period time.Duration // the host does nothing for the first part of each period
}

// A hosted controller suffers what its host says.
type hosted struct {
	host
	control sim.RateController
	random  *rand.Rand
	paused  bool
	sent    uint64
	waiting []heldReport
}

type heldReport struct {
	autorate.Sample
	came, due time.Duration
}

func (h host) run(control sim.RateController, seed uint64) sim.RateController {
	return &hosted{host: h, control: control, random: rand.New(rand.NewPCG(seed, 1))}
}

func (h *hosted) Advance(now time.Duration, sent uint64) {
	h.sent, h.paused = sent, h.pause > 0 && now%h.period < h.pause
	if h.paused {
		return
	}
	h.control.Advance(now, sent)
	for len(h.waiting) > 0 && h.waiting[0].due <= now {
		r := h.waiting[0]
		h.waiting = h.waiting[1:]
		r.RTT += now - r.came
		if h.roundTrips {
			r.Sample = autorate.Sample{Delay: r.RTT, Delivered: r.Delivered}
		}
		h.control.Observe(now, r.Sample)
	}
}

func (h *hosted) Observe(now time.Duration, s autorate.Sample) {
	if h.random.Float64() < h.lost || h.deaf.From <= now && now < h.deaf.To {
		return
	}
	h.waiting = append(h.waiting, heldReport{s, now, now + time.Duration(h.random.Float64()*float64(h.late))})
	h.Advance(now, h.sent)
}

func (h *hosted) Rate() queue.Rate { return h.control.Rate() }

func (h *hosted) Allowance() uint64 {
	if h.paused {
		return min(h.sent, h.control.Allowance())
	}
	return h.control.Allowance()
}

func (h *hosted) Grace() time.Duration {
	if a, ok := h.control.(steering.Adviser); ok {
		return a.Grace()
	}
	return 0
}

func (h *hosted) Spacing() time.Duration {
	if a, ok := h.control.(steering.Adviser); ok {
		return a.Spacing()
	}
	return 0
}

// unlimited is no controller at all.
type unlimited struct{}

func (unlimited) Advance(time.Duration, uint64)          {}
func (unlimited) Observe(time.Duration, autorate.Sample) {}
func (unlimited) Rate() queue.Rate                       { return queue.MaxRate }
func (unlimited) Allowance() uint64                      { return math.MaxUint64 }
