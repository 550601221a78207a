package fair

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/hooks"
	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/queue"
)

// PerPeerConfig describes a PerPeer.
type PerPeerConfig[T any] struct {
	// NewQdisc makes the Qdisc of one peer. It is called with a new seed whenever
	// another is needed; one that has gone idle may be flushed and pass to another peer.
	// NewPerPeer returns the error of the first call. After a later one, that peer
	// has a plain queue.
	NewQdisc func(seed uint64) (queue.Qdisc[T], error)
	// Site, if not nil, makes this a level of sites. It names a packet's site, which
	// takes the place of its peer here and has its plan in SitePlans.
	Site func(m queue.Meta) uint32

	Peers PeerConfig
	// NewPeerWait is FQConfig.NewFlowWait for a flood of new peers, whose first
	// packets get half of the link while others want it. If zero, they are dropped
	// only at the Limits.
	NewPeerWait time.Duration
	// Limits bound all the peers together. When they are reached, the peer with the
	// most bytes queued for its plan loses a packet. Reserve makes the Qdiscs of
	// the first eight peers.
	Limits queue.Limits
	Seed   uint64
}

// A PerPeer shares a link between peers, or sites, by their plans, and gives each a
// Qdisc of its own. If those would be flow queues, an FQ with Peers does the same
// in less time and memory.
//
// Under auto or cake, a peer with one flow takes up to 5 KB beside its packets. Up to
// 512 idle Qdiscs are kept for reuse, with their storage and the state of their flows,
// which no limit counts. After an idle minute the next call frees all but 16.
type PerPeer[T any] struct {
	base[T]
	peers *sched.Peers
	first *peerQdisc[T]   // the first that was made, which tries out a new target
	spare []*peerQdisc[T] // made, and not yet given to a Peer

	config PerPeerConfig[T]
	seeds  rng.Source
	target queue.Size // from the last Reconfigure, for Qdiscs yet to be made

	marked      queue.Count // by the peers' Qdiscs
	flushing    bool        // a peer's Qdisc is being flushed, for flushReason
	flushReason queue.Reason
	blocks      bool   // a peer's Qdisc has held packets back
	changes     uint32 // the Nest's, when those Qdiscs were last asked

	one [1]queue.Item[T] // for Dequeue; a field so that it does not escape
	planner
	hookHolder
}

// A peerQdisc is the Qdisc of one Peer.
type peerQdisc[T any] struct {
	child[T]
	peer   *sched.Peer // nil until there is one
	marked queue.Count // its part of the PerPeer's
	sawCE  bool        // that may be out of date
}

var _ queue.Qdisc[int] = (*PerPeer[int])(nil)

// NewPerPeer returns an empty PerPeer.
func NewPerPeer[T any](c PerPeerConfig[T]) (*PerPeer[T], error) {
	ledger, err := queue.NewLedger[T](c.Limits)
	if c.NewQdisc == nil {
		err = errors.New("fair: NewQdisc is nil")
	}
	if err = cmp.Or(err, check.All("fair", c.Peers.check(), check.Period("NewPeerWait", c.NewPeerWait)), sched.Footprint(peersFootprint).Check("fair", ledger.Reserved())); err != nil {
		return nil, err
	}
	q := &PerPeer[T]{base: base[T]{ledger}, config: c, seeds: rng.New(c.Seed), planner: planner{sched.Root()}}
	q.hookHolder = hooks.Hold(hooks.Set{Unsend: q.unsend})
	salt := q.seeds // a copy
	terms := c.Peers.terms(salt.Uint64())
	terms.LimitNew, terms.NewWait = true, c.NewPeerWait
	terms.Forget = func(p *sched.Peer) { qdiscOf[T](p).abandon() }
	q.peers = sched.NewPeers(terms, q.place.Accounts(c.Site != nil))
	if err := q.grow(); err != nil {
		return nil, fmt.Errorf("fair: NewQdisc: %w", err)
	}
	q.first = q.spare[0]
	q.reserve()
	return q, nil
}

func peersFootprint(n int) int64 { return int64(sched.MostQueues(n)) * 2 * sched.QueueBytes }

func (q *PerPeer[T]) reserve() {
	if n := q.ledger.Reserved(); n > 0 {
		q.peers.Reserve(sched.MostQueues(n))
		for len(q.peers.All())+len(q.spare) < sched.ReservedQdiscs {
			_ = q.grow() // it falls back on a plain queue
		}
	}
}

// grow makes one more Qdisc, which after an error is a plain queue.
func (q *PerPeer[T]) grow() error {
	h := new(peerQdisc[T])
	dropped := func(v T, m queue.Meta, why queue.Reason) { q.dropped(h, v, m, why) }
	qdisc, err := q.config.NewQdisc(q.seeds.Uint64() | 1) // a seed of zero would be a random one
	if err == nil && q.first != nil && sameQdisc(qdisc, q.first.Qdisc) {
		err = errShared
	}
	if err == nil {
		err = h.adopt(qdisc, dropped)
	}
	if err != nil {
		plain, _ := queue.New[T](queue.Config{}) // neither of these can fail
		_ = h.adopt(plain, dropped)
	}
	if q.target.Unit() != queue.Unset {
		_ = h.Reconfigure(q.now(), queue.Settings{Target: q.target}) // the first accepted it
	}
	h.nest(q.place.Below(q.config.Site != nil))
	q.spare = append(q.spare, h)
	return err
}

func qdiscOf[T any](p *sched.Peer) *peerQdisc[T] {
	h, _ := p.Qdisc.(*peerQdisc[T])
	return h
}

// qdiscs yields every Qdisc that a peer has or may get.
func (q *PerPeer[T]) qdiscs(yield func(*peerQdisc[T]) bool) {
	for _, h := range q.spare {
		if !yield(h) {
			return
		}
	}
	for _, peers := range [...][]*sched.Peer{q.peers.All(), q.peers.Spare()} {
		for _, p := range peers {
			if h := qdiscOf[T](p); h != nil && !yield(h) {
				return
			}
		}
	}
}

func (q *PerPeer[T]) nest(place sched.Place) {
	sites := q.config.Site != nil
	q.place = place
	q.peers.Move(place.Accounts(sites))
	for h := range q.qdiscs {
		h.nest(place.Below(sites))
	}
}

func (q *PerPeer[T]) abandon() {
	for h := range q.qdiscs {
		h.abandon()
	}
	q.peers.Abandon()
}

// unsend serves hooks.Unsend, for the packet's peer or site and for the levels below that.
func (q *PerPeer[T]) unsend(m queue.Meta, waited time.Duration) {
	q.place.Accounts(q.config.Site != nil).Unsend(q.group(m), m, waited)
	hooks.Unsend(q.first.Qdisc, m, waited) // the peer may be gone, but all the peers' Qdiscs share their counters
}

func (q *PerPeer[T]) group(m queue.Meta) uint32 {
	if q.config.Site != nil {
		return q.config.Site(m)
	}
	return m.Group()
}

// open returns the Qdisc of a packet's peer, and makes it if need be.
func (q *PerPeer[T]) open(now time.Duration, m queue.Meta) *peerQdisc[T] {
	group := q.group(m)
	if p := q.peers.Find(group); p != nil {
		return qdiscOf[T](p)
	}
	p := q.peers.Open(now, group)
	if h := qdiscOf[T](p); h != nil {
		h.Flush(now) // it is empty, and may now forget its last peer's flows
		return h
	}
	if len(q.spare) == 0 {
		_ = q.grow() // it falls back on a plain queue
	}
	h := q.spare[0]
	q.spare = slices.Delete(q.spare, 0, 1)
	h.peer, p.Qdisc = p, h
	return h
}

// Stats implements [queue.Qdisc.Stats].
func (q *PerPeer[T]) Stats() queue.Stats {
	s := q.ledger.Stats()
	sched.AddCount(&s.Marked, q.marked)
	return s
}

// Fits implements [queue.Qdisc.Fits]. It heeds the limits of the packet's peer, and
// of that one's Qdisc, too.
func (q *PerPeer[T]) Fits(m queue.Meta) bool {
	p := q.peers.Find(q.group(m))
	return q.ledger.Fits(m) && (p == nil || within(q.config.Peers.Limit, p.Packets, p.Bytes, m) && qdiscOf[T](p).Fits(m))
}

// Mark implements [queue.Qdisc.Mark]. The Qdisc of the packet's peer judges it
// against b. Nothing is stored, so plans play no part.
func (q *PerPeer[T]) Mark(now time.Duration, m queue.Meta, b queue.Backlog) queue.Verdict {
	now = q.ledger.Advance(now)
	h := q.open(now, m)
	q.peers.Touch(now, h.peer)
	return q.ledger.Mark(now, childLaw[T]{&h.child}, m, b, false)
}

// Flush implements [queue.Qdisc.Flush].
func (q *PerPeer[T]) Flush(now time.Duration) {
	now = q.ledger.Advance(now)
	for _, p := range q.peers.All() {
		qdiscOf[T](p).Flush(now)
		q.follow(now, qdiscOf[T](p))
	}
	q.peers.Flushed()
}

// Reconfigure implements [queue.Qdisc.Reconfigure]. The target goes to every peer's
// Qdisc. Those keep their own limits, and are not told the rate, since none has
// the whole link.
func (q *PerPeer[T]) Reconfigure(now time.Duration, s queue.Settings) error {
	tune := func(s queue.Settings) error { return q.retarget(max(now, q.now()), s.Target) }
	if err := sched.Reconfigure("fair", &q.ledger, s, tune, peersFootprint); err != nil {
		return err
	}
	now = q.ledger.Advance(now)
	for q.ledger.Over() {
		q.DropOldest(now, queue.Overflow)
	}
	q.peers.AskAll(now)
	q.reserve()
	return nil
}

func (q *PerPeer[T]) retarget(now time.Duration, target queue.Size) error {
	if target.Unit() == queue.Unset {
		return nil
	}
	if err := q.first.Reconfigure(now, queue.Settings{Target: target}); err != nil {
		return err
	}
	for h := range q.qdiscs {
		_ = h.Reconfigure(now, queue.Settings{Target: target}) // the first accepted it
	}
	q.target = target
	return nil
}

// Report implements [queue.Reporter]. It gives "busy_peers" or "busy_sites", the
// number that have packets queued, and after "fattest_" the values of the one that
// would lose a packet to an overflow.
func (q *PerPeer[T]) Report(emit func(name string, value float64)) {
	name, fattest := "busy_peers", q.first
	if q.config.Site != nil {
		name = "busy_sites"
	}
	if q.Len() > 0 {
		fattest = qdiscOf[T](q.peers.Fattest(nil, 0))
	}
	emit(name, float64(q.peers.Busy()))
	fattest.Report(func(name string, value float64) { emit("fattest_"+name, value) })
}
