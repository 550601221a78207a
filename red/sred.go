package red

import (
	"cmp"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/coin"
	"github.com/aqm/aqm/internal/setpoint"
	"github.com/aqm/aqm/queue"
)

const (
	stabilizedMaxP = 0.15
	// manyFlows is the number of flows from which SRED drops at its full rate.
	manyFlows = 256
)

// StabilizedConfig describes a Stabilized law.
type StabilizedConfig struct {
	// Target is the length at which the probability takes its upper step, B/3.
	// The default is a third of the buffer.
	Target queue.Size
	// MaxP is the probability on the upper step with 256 flows or more (max_p);
	// 0.15 by default.
	MaxP float64
	// Zombies is the length of the list of recent flows (M); 1000 by default.
	// The list grows as packets arrive, by four bytes each, unless Reserve
	// allocates it up front.
	Zombies int
	Reserve bool

	Rate queue.Rate // the link's rate; measured if zero
	ECN  bool       // mark ECN-capable packets instead of dropping them
	Seed uint64
}

// Stabilized is from Ott, Lakshman and Wong, "SRED: Stabilized RED". It keeps no
// average: the probability is a step function of the queue's length, scaled by the
// square of the number of flows. It needs [queue.Meta.Flow]. With few flows, its
// probability is too low to stop a sender that ignores loss.
type Stabilized struct {
	flows  zombies
	coin   coin.Coin
	length float64 // at the last arrival
	step   float64 // B/3
	maxP   float64
	target queue.Size
	gauge  queue.Gauge
}

// NewStabilized returns an SRED law.
func NewStabilized(c StabilizedConfig) (*Stabilized, error) {
	if err := check.All("sred",
		setpoint.Check(c.Target, c.Rate),
		check.Optional("MaxP", c.MaxP, 0, 1),
		check.Optional("Zombies", c.Zombies, 1, maxZombies),
	); err != nil {
		return nil, err
	}
	s := &Stabilized{
		flows:  newZombies(cmp.Or(c.Zombies, defaultZombies), c.Seed),
		maxP:   cmp.Or(c.MaxP, stabilizedMaxP),
		target: c.Target,
		gauge:  queue.NewGauge(c.Rate),
	}
	if c.Reserve {
		s.flows.list = make([]uint32, 0, s.flows.size)
	}
	s.coin = coin.New(s.flows.random.Uint64(), c.ECN)
	s.placeStep(&queue.Backlog{Limit: queue.DefaultLimit})
	return s, nil
}

func (s *Stabilized) placeStep(b *queue.Backlog) {
	capacity := s.gauge.Capacity(b)
	s.step = capacity / 3
	if s.target.Unit() != queue.Unset {
		s.step = min(s.gauge.Packets(s.target), capacity)
	}
}

// Stage implements [queue.Law].
func (*Stabilized) Stage() queue.Stage { return queue.Arrival }

// Mark implements [queue.Law].
func (s *Stabilized) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	return s.MarkWeighted(now, m, b, 1)
}

// MarkWeighted implements [queue.Probabilistic].
func (s *Stabilized) MarkWeighted(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64) queue.Verdict {
	if now >= s.gauge.Next() {
		s.gauge.Observe(now, b)
		s.placeStep(b)
	}
	s.flows.compare(m.Flow)
	s.length = float64(b.Packets)
	if s.target.Unit() > queue.InPackets {
		s.length = s.gauge.Length(b, s.target)
	}
	if 2*s.length < s.step || b.Packets == 0 {
		return queue.Pass
	}
	return s.coin.Toss(s.Probability(), weight, m)
}

// Probability implements [queue.Probabilistic].
func (s *Stabilized) Probability() float64 {
	load := 1.0
	if hits := manyFlows * s.flows.hits; hits > 1 {
		load = 1 / hits // N/256
	}
	switch p := s.maxP * load * load; {
	case 2*s.length < s.step:
		return 0
	case s.length < s.step:
		return p / 4
	default:
		return p
	}
}

// Tune implements [queue.Tuner].
func (s *Stabilized) Tune(settings queue.Settings) error {
	if err := check.All("sred", setpoint.Check(settings.Target, settings.Rate)); err != nil {
		return err
	}
	s.gauge.SetRate(settings.Rate)
	if s.target = cmp.Or(settings.Target, s.target); s.target.Unit() != queue.Unset {
		s.step = s.gauge.Packets(s.target)
	}
	return nil
}

// Report implements [queue.Reporter] with probability, target and flows.
func (s *Stabilized) Report(emit func(name string, value float64)) {
	emit("probability", s.Probability())
	emit("target", s.step)
	emit("flows", s.flows.count())
}
