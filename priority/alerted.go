package priority

import (
	"time"

	"github.com/aqm/aqm/queue"
)

// Alerted spares a flow only while it has lost more than it can bear, and makes
// the other flows bear its signals (Figures 28 and 29). Over RED it is QoSA-RED.
// Its alert is 0 or 1. It tells later hops of it, but does not act on theirs.
type Alerted struct{ deflector }

// NewAlerted returns the list over law, which must serve nothing else.
func NewAlerted(law queue.Probabilistic, c Config) (*Alerted, error) {
	list, err := newList(law, c, 1)
	if err != nil {
		return nil, err
	}
	return &Alerted{deflector{List: list}}, nil
}

// Mark implements [queue.Law].
func (a *Alerted) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	return a.MarkWeighted(now, m, b, 1)
}

// MarkWeighted implements [queue.Probabilistic].
func (a *Alerted) MarkWeighted(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64) queue.Verdict {
	if a.roster == nil && !a.wake(m) {
		return a.law.MarkWeighted(now, m, b, weight)
	}
	e, rank := a.roster.arrive(now, m), uint8(0)
	if a.roster.favoured(e) {
		rank = e.alert
	}
	return a.judge(now, m, b, weight, e, rank)
}

// Relabel implements [queue.Labeler].
func (a *Alerted) Relabel(m queue.Meta) queue.Label {
	label, alert := a.relabel(m)
	return label.WithAlert(max(label.Alert(), alert))
}
