package admit

import (
	"container/list"
	"time"

	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/queue"
)

// A request is a call of Acquire.
type request struct {
	tenant    uint32
	group     uint32 // under Fair
	priority  Priority
	arrived   time.Duration
	allowance time.Duration // from its arrival to its deadline; zero if it has none
	ticket    ticket        // once it runs

	roll    *roll // where it waits; nil once it has left
	place   *list.Element
	outcome chan error // nil for a slot
}

// A roll lists waiting requests, oldest first.
type roll struct {
	list.List
	moved time.Duration // when one of them was last given a slot
}

func (w *roll) add(r *request) { r.roll, r.place = w, w.PushBack(r) }

// oldest returns the first request, or nil.
func (w *roll) oldest() *request {
	if w.Len() == 0 {
		return nil
	}
	return w.Front().Value.(*request)
}

// remove takes r off the roll, and reports whether it was on it.
func (w *roll) remove(r *request) bool {
	if r.roll != w {
		return false
	}
	w.Remove(r.place)
	r.roll, r.place = nil, nil
	return true
}

// A line is a Qdisc of requests from which any can be withdrawn in O(1) amortised.
//
// A Qdisc has no way to remove a given packet, since that would cost every packet
// something. So a withdrawn request stays in it, as a ghost, until it reaches the
// head, and the Qdisc's limit is raised by one meanwhile. If the head does not
// move and ghosts outnumber the limit, the Qdisc is built again without them.
type line struct {
	config *Config
	pace   *pace
	random rng.Source
	drop   func(*request, queue.Reason)

	qdisc   queue.Qdisc[*request]
	limit   int // the Qdisc's
	waiting roll
}

func (l *line) len() int { return l.waiting.Len() }

func (l *line) ghosts() int { return l.qdisc.Len() - l.len() }

// build makes a new Qdisc and replays the arrivals of those who wait.
func (l *line) build() error {
	q, err := l.newQdisc()
	if err != nil {
		return err
	}
	if err := q.Reconfigure(0, queue.Settings{Target: l.config.Target}); err != nil {
		return err
	}
	q.OnDrop(l.dropped)
	l.qdisc, l.limit = q, l.config.Limit
	for e := l.waiting.Front(); e != nil; {
		r := e.Value.(*request)
		e = e.Next()
		l.enqueue(r)
	}
	return nil
}

func (l *line) newQdisc() (queue.Qdisc[*request], error) {
	limits, seed := queue.Limits{Limit: queue.Packets(float64(l.config.Limit))}, l.random.Uint64()
	newLaw := l.config.NewLaw
	if newLaw == nil {
		newLaw = func(uint64) (queue.Law, error) { return &deadline{pace: l.pace}, nil }
	}
	if l.config.Fair {
		return fair.NewFQ[*request](fair.FQConfig{
			NewLaw: newLaw, Limits: limits, Quantum: meanSize, LimitNewFlows: true, Peers: &fair.PeerConfig{}, Seed: seed,
		})
	}
	law, err := newLaw(seed)
	if err != nil {
		return nil, err
	}
	return queue.New[*request](queue.Config{Law: law, Limits: limits})
}

func (l *line) enqueue(r *request) {
	l.qdisc.Enqueue(r.arrived, r, queue.Meta{Size: l.pace.size(r.tenant), Flow: r.tenant}.WithGroup(r.group))
}

// join adds a request to a line that has room for at least one. It, or another,
// may be dropped at once.
func (l *line) join(r *request, room int) {
	l.trim(r.arrived, room)
	l.waiting.add(r)
	l.enqueue(r)
	l.trim(r.arrived, room) // it may have pushed out a mere ghost
}

// trim drops requests until room are left, and makes that the Qdisc's limit on
// those who wait.
func (l *line) trim(now time.Duration, room int) {
	for room == 0 && l.len() > 0 {
		r := l.waiting.oldest()
		l.withdraw(now, r)
		l.drop(r, queue.Overflow)
	}
	for room > 0 && l.limit != room+l.ghosts() {
		l.limit = room + l.ghosts()
		// Config.check leaves room for the ghosts, so this cannot fail.
		_ = l.qdisc.Reconfigure(now, queue.Settings{Limit: queue.Packets(float64(l.limit))})
	}
}

// next returns the request whose turn it is, or nil if none waits.
func (l *line) next(now time.Duration) *request {
	for l.qdisc.Len() > 0 {
		switch r, _, ok := l.qdisc.Dequeue(now); {
		case !ok || !l.waiting.remove(r):
		case l.config.NewLaw == nil && l.doomed(now, r):
			l.drop(r, queue.Congestion)
		default:
			l.waiting.moved = now
			return r
		}
	}
	return nil
}

// doomed reports whether a slot would be wasted on r, or better given to another.
func (l *line) doomed(now time.Duration, r *request) bool {
	cost, waited := l.pace.costOf(r.tenant), now-r.arrived
	return cost.hopeless(r.allowance, waited) || l.len() > 0 && cost.late(r.allowance, waited)
}

// withdraw takes a request out, and reports whether it was still waiting.
func (l *line) withdraw(now time.Duration, r *request) bool {
	if !l.waiting.remove(r) {
		return false
	}
	if l.ghosts() > l.config.Limit && l.build() != nil {
		l.qdisc.Flush(now) // NewLaw has begun to fail; memory must stay bounded
	}
	return true
}

func (l *line) dropped(r *request, _ queue.Meta, why queue.Reason) {
	if l.waiting.remove(r) {
		l.drop(r, why)
	}
}
