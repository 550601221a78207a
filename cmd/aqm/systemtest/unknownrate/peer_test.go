package unknownrate_test

import (
	"math"
	"math/bits"
	"time"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// A peer follows the rule that cake-autorate documents, with its default settings.
// It is given delays one way, the best that the script can use.
type peer struct {
	least, base, most, rate float64 // bit/s

	baseline, mean float64 // of the delay, and of what it has gained, in ms
	late           uint    // a bit for each of the last six probes
	heard          bool

	load                  float64 // over the last 200 ms, as a share of the rate
	mayRaise              bool    // once for each such figure
	counted               uint64
	metered, cut, decayed time.Duration
}

func peerShaper(least, base, most queue.Rate) *sim.Shaper {
	return &sim.Shaper{ProbeInterval: 50 * ms, Controller: func() sim.RateController {
		return &peer{least: float64(least), base: float64(base), most: float64(most), rate: float64(base)}
	}}
}

func (p *peer) Rate() queue.Rate { return queue.Rate(p.rate) }
func (*peer) Allowance() uint64  { return math.MaxUint64 }

func (p *peer) Advance(now time.Duration, sent uint64) {
	if span := now - p.metered; span >= 200*ms {
		p.load, p.mayRaise = 8*float64(sent-p.counted)/span.Seconds()/p.rate, true
		p.metered, p.counted = now, sent
	}
}

func (p *peer) Observe(now time.Duration, s autorate.Sample) {
	delay := s.Delay.Seconds() * 1e3
	switch {
	case !p.heard:
		p.baseline, p.heard = delay, true
	case delay < p.baseline:
		p.baseline += 0.9 * (delay - p.baseline)
	default:
		p.baseline += 0.001 * (delay - p.baseline)
	}
	gained := delay - p.baseline - 1500*8e3/p.rate // it allows for one packet's time on the wire
	p.mean += 0.095 * (gained - p.mean)
	if p.late = p.late << 1 & 0b111111; gained > 30 {
		p.late |= 1
	}

	between := func(from, to float64) float64 { return min(max((p.mean-from)/(to-from), 0), 1) }
	switch {
	case now-p.cut < 300*ms:
	case bits.OnesCount(p.late) >= 3:
		p.rate, p.cut, p.decayed = p.rate*(0.99-0.24*between(30, 60)), now, now
	case p.load > 0.75:
		if p.mayRaise {
			p.rate, p.mayRaise, p.decayed = p.rate*(1.04-0.04*between(10, 30)), false, now
		}
	case now-p.decayed >= second:
		p.rate, p.decayed = min(max(p.base, 0.99*p.rate), 1.01*p.rate), now
	}
	p.rate = min(max(p.rate, p.least), p.most)
}
