// Package coin turns a law's probability into verdicts.
package coin

import (
	"cmp"

	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/queue"
)

// Overload is the probability above which marks have evidently failed, so that
// ECN-capable packets are dropped too. RFC 9332 draws the same line.
const Overload = 0.25

// A Coin signals each packet independently.
type Coin struct {
	source  rng.Source
	maxMark float64 // the highest probability at which it marks; zero without ECN
}

// New returns a Coin that marks ECN-capable packets if ecn is set, up to Overload.
func New(seed uint64, ecn bool) Coin { return NewUpTo(seed, ecn, Overload) }

// NewUpTo is New with another line than Overload, unless maxMark is zero.
func NewUpTo(seed uint64, ecn bool, maxMark float64) Coin {
	c := Coin{source: rng.New(seed)}
	if ecn {
		c.maxMark = cmp.Or(maxMark, Overload)
	}
	return c
}

// Toss signals the packet with probability p × weight. Overload is judged on
// p, the law's own probability.
func (c *Coin) Toss(p, weight float64, m queue.Meta) queue.Verdict {
	if c.source.Float64() >= p*weight {
		return queue.Pass
	}
	return queue.Signal(m, p <= c.maxMark)
}
