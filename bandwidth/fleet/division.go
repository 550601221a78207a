package fleet

import (
	"math"

	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/internal/share"
)

const (
	// overbooking is how many members at once may each be offered all of a rate that nobody
	// uses. In a larger fleet each is offered less, so that one round's excess is soon repaid.
	overbooking = 3
	// A limit may be passed by grace seconds' worth, and by a few turns, before that is a debt.
	grace, graceBytes = 0.15, 4 * shaper.Frame
	// A debt is repaid in about repayRounds, and leaves at least leastRate of the limit.
	repayRounds, leastRate = 2, 0.25
	// mostDebt, in seconds of the limit, bounds the harm of a damaged report.
	mostDebt = 5
	// lingerRounds is for how long an idle client keeps its lease.
	lingerRounds = 10
	// spreadDecay is how much of a node's spread is remembered from one round to the next.
	spreadDecay = 0.95
	leastPart   = 1e-4
)

var unlimited = math.Inf(1)

// opening returns the lease of a client that is new to one of so many members.
func opening(members int) share.Lease { return share.Part(min(overbooking/float64(members), 1)) }

// A division shares one direction's rates between the members. Each member has its own, and
// feeds it the same reports. It has no clock or I/O, and its rates are in bytes a second.
type division struct {
	byID   map[uint64]*node
	nodes  []*node // the same, which are quicker to visit in order
	part   float64 // this member's of the total, by the last reports that were not stale
	claims []claim // scratch
}

// A node is a client, a tenant or the total rate, over the whole fleet.
type node struct {
	terms // this member's, or else those of the first that reports it
	tally
	id       uint64
	children []*node
	others   []float64 // a client's demand at each other member, if it is at this one too

	spent      float64 // bytes of its burst and its grace; any more are a debt
	spread     float64 // between how many members the rate that it leaves unused is divided
	idle, busy int     // rounds in a row, at this member
}

// A tally is what one round finds of a node.
type tally struct {
	meter           *share.Meter // nil unless it is at this member
	members, hungry int
	differs         bool // the members disagree about its terms, or they have just changed
	late            bool // some of its bytes will come with a later report
	bytes           float64
	own, elsewhere  float64 // a client's demand at this member, and at all others
	limit, want     float64 // its cap while it repays, and its demand under that
	repaying        float64 // limit, as a fraction of its cap
	part            float64 // this member's
}

// add takes in an entry. This member's have a meter, and come first. An entry that is not
// fresh was added in an earlier round too.
func (d *division) add(e entry, meter *share.Meter, fresh bool) {
	n := d.byID[e.id]
	switch {
	case n == nil:
		n = &node{id: e.id, terms: e.terms}
		d.byID[e.id], d.nodes = n, append(d.nodes, n)
	case n.terms != e.terms:
		n.differs = true
	}
	if n.members == 0 {
		n.terms = e.terms
	}
	n.members++
	if fresh {
		n.bytes += float64(e.bytes)
	} else {
		n.late = true
	}
	demand := float64(e.demand)
	if e.hungry {
		n.hungry++
	}
	if meter == nil {
		n.elsewhere += demand
		if n.meter != nil {
			n.others = append(n.others, demand)
		}
		return
	}
	n.meter, n.own = meter, demand
	n.idle, n.busy = inRow(n.idle, demand == 0), inRow(n.busy, demand > 0)
}

// divide ends a round of so many seconds, and grants a lease for each meter. If the others'
// reports are stale, nobody has a debt. It returns the number of nodes whose terms differ.
func (d *division) divide(seconds float64, members int, stale bool, grant func(m *share.Meter, l share.Lease, last bool)) (differing int) {
	top := d.byID[total]
	parent := top
	for _, n := range d.nodes {
		n.account(seconds, members, stale)
		if parent == nil || parent.id != n.parent {
			parent = d.byID[n.parent]
		}
		if n != top && n.members > 0 && parent != nil {
			parent.children = append(parent.children, n)
		}
	}
	top.sumWants()
	used, _ := d.offer(top, unlimited)
	if !stale || d.part == 0 {
		d.part = top.safePart(used, members)
	}
	if stale { // the others would not make room for more
		top.part = d.part
	}
	kept := d.nodes[:0]
	for _, n := range d.nodes {
		if n.meter != nil && n.part > 0 {
			owing := n.repaying < 1
			grant(n.meter, share.Lease{Share: n.part, Cap: n.part * n.repaying, Owing: owing}, n.idle < lingerRounds || owing)
		}
		if n.differs {
			differing++
		}
		if n.members == 0 && n.spent == 0 {
			delete(d.byID, n.id)
		} else {
			kept = append(kept, n)
		}
		clear(n.children)
		n.tally, n.children, n.others = tally{}, n.children[:0], n.others[:0]
	}
	clear(d.nodes[len(kept):])
	d.nodes = kept
	return differing
}

// account charges a round's bytes to n's cap. Members act on old news, so together they may
// pass it for a round, and each of them may give a whole burst. A lower limit then repays that.
func (n *node) account(seconds float64, members int, stale bool) {
	// The first few to report a client that starts everywhere have yet to hear of the rest.
	n.spread = max(1, n.spread*spreadDecay, float64(n.hungry), float64(min(n.members*n.members, members))/overbooking)
	rate := float64(n.cap) / 8
	n.spent += n.bytes - rate*seconds
	if !n.late || stale {
		n.spent = max(n.spent, 0)
	}
	allowed := float64(n.burst) + rate*grace + graceBytes
	n.spent = min(n.spent, allowed+rate*mostDebt)
	if stale || n.differs {
		n.spent = min(n.spent, float64(n.burst))
	}
	n.limit, n.repaying = unlimited, 1
	if rate == 0 {
		n.spent = 0
		return
	}
	debt := max(n.spent-allowed, 0)
	n.repaying = max(1-debt/(rate*seconds*repayRounds), leastRate)
	n.limit = rate * n.repaying
}

// safePart returns the part that a member may keep while it hears nothing: what it uses, and an
// even share of what nobody does, without overbooking.
func (n *node) safePart(used float64, members int) float64 {
	even := 1 / float64(members)
	if n.limit == unlimited {
		return n.part
	}
	return min(n.part, max((used+(n.limit-n.want)*even)/n.limit, even))
}

func (n *node) sumWants() float64 {
	if isClient(n.id) {
		n.want = n.own + n.elsewhere
	}
	for _, child := range n.children {
		n.want += child.sumWants()
	}
	n.want = min(n.want, n.limit)
	return n.want
}

// offer works out this member's part of n, to which its parent offers a rate.
//
// A member's demand is known only up to its lease, so a part is what the member would be due if
// it were hungry, and its demand bears only on the others' parts. The results are the rate that it
// is expected to use, and how much more its parent can let in without n passing its due.
func (d *division) offer(n *node, rate float64) (used, room float64) {
	whole := min(rate, n.limit)
	if isClient(n.id) {
		used, room = d.splitClient(n, whole)
	} else {
		used, room = d.splitTenant(n, whole)
	}
	n.part = 1 / float64(n.members) // of nothing, or of no limit
	if whole > 0 && whole < unlimited {
		n.part = min(max((used+room)/whole, leastPart), 1)
	}
	if n.limit <= rate {
		room = unlimited // its own cap holds it
	}
	return used, room
}

// splitClient divides a client's rate evenly between the members that want it.
func (d *division) splitClient(n *node, whole float64) (used, room float64) {
	d.claims = append(d.claims[:0], claim{unlimited, 1})
	for _, demand := range n.others {
		d.claims = append(d.claims, claim{demand, 1})
	}
	due := level(whole, d.claims)
	if n.busy == 1 { // it may be starting at other members too, which have yet to report
		due = min(due, whole/n.spread)
	}
	used = min(n.own, due)
	return used, min(due-used, whole/n.spread)
}

// splitTenant divides a rate between n's children by their plans, and adds up this member's parts.
func (d *division) splitTenant(n *node, whole float64) (used, room float64) {
	met, perWeight, slack := 1.0, unlimited, unlimited
	if whole < unlimited {
		met, perWeight, slack = d.levels(n.children, whole)
	}
	room = whole / float64(n.members)
	for _, child := range n.children {
		if child.meter == nil {
			continue
		}
		fair := met*float64(child.guarantee)/8 + perWeight*float64(max(child.weight, 1))
		if slack > 0 {
			fair = max(fair, child.want+slack)
		}
		childUsed, childRoom := d.offer(child, min(fair, whole))
		used += childUsed
		room = min(room, childRoom)
	}
	return used, max(room, slack/n.spread)
}

// levels returns the fraction of their guarantees that the children get of a rate, what they get
// for each unit of weight, and what they leave.
func (d *division) levels(children []*node, rate float64) (met, perWeight, slack float64) {
	var guaranteed, wanted float64
	d.claims = d.claims[:0]
	for _, c := range children {
		guarantee := float64(c.guarantee) / 8
		d.claims = append(d.claims, claim{min(c.want, guarantee), guarantee})
		guaranteed += min(c.want, guarantee)
		wanted += c.want
	}
	if guaranteed > rate {
		return level(rate, d.claims), 0, 0
	}
	for i, c := range children {
		d.claims[i] = claim{c.want - d.claims[i].want, float64(max(c.weight, 1))}
	}
	return 1, level(rate-guaranteed, d.claims), max(rate-wanted, 0)
}

type claim struct{ want, weight float64 }

// level fills the claims like water, and returns the rate for each unit of weight at which they
// use the whole. If they want less, it is one at which they are all met.
func level(whole float64, claims []claim) (level float64) {
	for before := -1; ; {
		left, weights, unmet := whole, 0.0, 0
		for _, c := range claims {
			if c.want <= c.weight*level {
				left -= c.want
			} else {
				weights += c.weight
				unmet++
			}
		}
		if unmet == 0 || unmet == before {
			return level
		}
		level, before = max(level, left/weights), unmet
	}
}
