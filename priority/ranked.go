package priority

import (
	"cmp"
	"time"

	"github.com/aqm/aqm/queue"
)

// Ranked makes the most tolerant packets bear all of a law's signals, whatever
// loss the others asked for (Figures 22 and 23). Over RED it is QoSR-RED.
//
// Of the four rules it alone can starve ordinary flows: its Config.Floor is
// NoFloor unless set.
//
// Under Ranked, [Alerted] and [Capped], the list's ranks replace those of a law that is
// a [queue.Evictor].
type Ranked struct{ deflector }

// NewRanked returns the list over law, which must serve nothing else.
func NewRanked(law queue.Probabilistic, c Config) (*Ranked, error) {
	c.Floor = cmp.Or(c.Floor, NoFloor)
	list, err := newList(law, c, 0)
	if err != nil {
		return nil, err
	}
	return &Ranked{deflector{List: list}}, nil
}

// Mark implements [queue.Law].
func (r *Ranked) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	return r.MarkWeighted(now, m, b, 1)
}

// MarkWeighted implements [queue.Probabilistic].
func (r *Ranked) MarkWeighted(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64) queue.Verdict {
	if r.roster == nil && !r.wake(m) {
		return r.law.MarkWeighted(now, m, b, weight)
	}
	e, rank := r.roster.arrive(now, m), uint8(0)
	if r.roster.favoured(e) {
		rank = e.rank
	}
	return r.judge(now, m, b, weight, e, rank)
}
