package fleet

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
	"time"

	"github.com/aqm/aqm/internal/share"
)

const (
	// smoothing is the weight of the latest round in a client's average rate.
	smoothing = 0.4
	// A hungry client's demand is unknown. It is taken to be growth times its rate for each
	// round of hunger, and after sureRounds to be endless. Otherwise a client that had only
	// fallen behind for a moment would be leased a whole share, which its neighbours would use.
	growth, sureRounds = 2.0, 3
	endless            = 1 << 48
	// quietRounds is after how many rounds of silence a client has no demand.
	quietRounds = 3
)

// A gauge turns the readings of one meter into entries.
type gauge struct {
	id            uint64
	average       float64 // bytes a second
	hungry, quiet int     // rounds in a row
}

// gaugeOf gives a meter an id for its name. So reports hold no name, and have a bounded size.
func gaugeOf(m *share.Meter, tenant bool) *gauge {
	if m.Value == nil {
		sum := sha256.Sum256([]byte(m.Name))
		id := binary.BigEndian.Uint64(sum[:])>>1 | 1
		if tenant {
			id--
		}
		m.Value = &gauge{id: id}
	}
	return m.Value.(*gauge)
}

// entryOf counts a client as hungry if it waited for nearly all of the span. One that waited
// less had all that it asked for, if not at once.
func entryOf(way int, r share.Reading, span time.Duration) entry {
	e := entry{way: way, bytes: r.Bytes, hungry: r.Waited > span*9/10}
	e.terms = terms{total, uint64(r.Plan.Cap), uint64(r.Plan.Guarantee), uint64(r.Plan.Weight), uint64(r.Plan.Burst)}
	if r.Total {
		return e
	}
	if r.Parent != nil {
		e.parent = gaugeOf(r.Parent, true).id
	}
	g := gaugeOf(r.Meter, r.Tenant)
	if g.average == 0 && r.Waiting { // it began during the span, and may have waited ever since
		e.hungry, g.hungry = true, sureRounds
	}
	rate := float64(r.Bytes) / span.Seconds()
	if r.Gone && g.hungry > 0 { // a long transfer has ended
		e.hungry, rate, g.average = false, 0, 0
	}
	e.id, e.demand = g.id, uint64(math.Ceil(g.demand(rate, e.hungry)))
	return e
}

func (g *gauge) demand(rate float64, hungry bool) float64 {
	if g.average == 0 || g.hungry >= sureRounds {
		g.average = rate
	}
	g.average += smoothing * (rate - g.average)
	g.hungry, g.quiet = inRow(g.hungry, hungry), inRow(g.quiet, rate == 0 && !hungry)
	switch {
	case g.hungry >= sureRounds:
		return endless
	case hungry:
		return max(rate, g.average) * math.Pow(growth, float64(g.hungry))
	case g.quiet >= quietRounds:
		g.average = 0
	}
	return g.average
}

// inRow counts the rounds in a row in which something has been so.
func inRow(before int, so bool) int {
	if so {
		return min(before+1, math.MaxInt16)
	}
	return 0
}
