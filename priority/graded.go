package priority

import (
	"time"

	"github.com/aqm/aqm/queue"
)

// ordinaryWeight is how many times its law's probability Graded applies to a flow
// with no alert.
const ordinaryWeight = 3

// alertWeights holds 3/(1+q_a) for each alert.
var alertWeights = func() (weights [queue.MaxRank + 1]float64) {
	for alert := range weights {
		weights[alert] = ordinaryWeight / float64(1+alert)
	}
	return weights
}()

// Graded multiplies a law's probability by 3/(1+alert), where the alert, from 0
// to 7, is this hop's plus the one that the packet brought (Figures 54, 55, 62
// and 63). Over RED it is GQA-RED, and over PI it is PC-PI.
//
// It pushes nothing out, so it serves as well through [queue.Qdisc.Mark]. At best
// a flow loses an eighth of what an ordinary one does. The factor of 3 raises the
// loop's gain as much, unless Config.KeepGain is set.
//
// The packet's alert is added when it is used. The thesis adds it into the list, where
// it would saturate at once.
type Graded struct {
	List
	gain float64 // multiplies every weight
}

// NewGraded returns the list over law, which must serve nothing else.
func NewGraded(law queue.Probabilistic, c Config) (*Graded, error) {
	list, err := newList(law, c, queue.MaxRank)
	if err != nil {
		return nil, err
	}
	g := &Graded{List: list, gain: 1}
	if c.KeepGain {
		g.gain /= ordinaryWeight
	}
	return g, nil
}

// Mark implements [queue.Law].
func (g *Graded) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	return g.MarkWeighted(now, m, b, 1)
}

// MarkWeighted implements [queue.Probabilistic].
func (g *Graded) MarkWeighted(now time.Duration, m queue.Meta, b *queue.Backlog, weight float64) queue.Verdict {
	weight *= g.gain
	if g.roster == nil && !g.wake(m) {
		return g.law.MarkWeighted(now, m, b, weight*ordinaryWeight)
	}
	e, used := g.roster.arrive(now, m), uint8(0)
	if g.roster.favoured(e) {
		used = min(queue.MaxRank, uint8(m.Label().Alert())+e.alert)
	}
	v := g.law.MarkWeighted(now, m, b, weight*alertWeights[used&queue.MaxRank])
	g.roster.settle(e, m, b, v)
	return v
}

// Probability implements [queue.Probabilistic]. It is that of an ordinary flow.
func (g *Graded) Probability() float64 { return min(1, g.gain*ordinaryWeight*g.law.Probability()) }

// Relabel implements [queue.Labeler].
func (g *Graded) Relabel(m queue.Meta) queue.Label {
	label, alert := g.relabel(m)
	return label.WithAlert(label.Alert() + alert)
}
