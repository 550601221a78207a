package priority

import (
	"math"
	"time"

	"github.com/aqm/aqm/queue"
)

// aim is the share of its requirement that a flow is let lose. The rest keeps a short
// stretch of the flow, with a signal at each end, within the requirement too.
const aim = 0.9

// Capped holds a flow to the loss that it asked for, and makes the other flows bear
// the rest of its signals. It is not in the thesis.
//
// [Alerted] spares a flow once it has lost too much, so that a flow under pressure
// settles above its requirement. Capped spares each packet that the flow cannot yet
// afford to lose: one that asks for 1 % sends over a hundred between two signals.
// While listed flows take more than Config.Floor leaves them, it protects them less
// and less, until they are served as ordinary.
type Capped struct{ deflector }

// NewCapped returns the list over law, which must serve nothing else.
func NewCapped(law queue.Probabilistic, c Config) (*Capped, error) {
	list, err := newList(law, c, 1)
	if err != nil {
		return nil, err
	}
	return &Capped{deflector{List: list}}, nil
}

// Mark implements [queue.Law].
func (c *Capped) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	return c.MarkWeighted(now, m, b, 1)
}

// MarkWeighted implements [queue.Probabilistic].
func (c *Capped) MarkWeighted(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64) queue.Verdict {
	if c.roster == nil && !c.wake(m) {
		return c.law.MarkWeighted(now, m, b, weight)
	}
	e, rank := c.roster.arrive(now, m), uint8(0)
	if e != nil {
		size := float64(m.Size)
		e.bearable = min(e.bearable+size*c.tolerance(e), size)
		if e.bearable < size {
			rank = 1
		}
	}
	return c.judge(now, m, b, weight, e, rank)
}

// tolerance returns the share of its bytes that a flow is let lose. It rises to 1 by
// equal factors as the listed flows run into debt. Were they to lose their protection
// all at once, they would meet every signal that the law had built up against them.
func (c *Capped) tolerance(e *entry) float64 {
	asked := aim * c.roster.config.Scale[e.rank-1]
	if !c.roster.allowance.spent() {
		return asked
	}
	return math.Pow(asked, 1-c.roster.allowance.debt())
}
