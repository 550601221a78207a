package bandwidth

import (
	"net"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/agenda"
	"github.com/aqm/aqm/internal/preset"
	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/internal/tree"
	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

const (
	// All lanes together hold what the default discipline does. One may hold no more than is
	// still free (Choudhury and Hahne, "Dynamic Queue Length Thresholds"), so there is always
	// room for a light one. Its own limit is lower, since its queue knows better what to drop.
	lanePackets, laneBytes = preset.Packets / 3, preset.Bytes / 3
	// Datagrams that were granted at once share one FIFO, which has no law, up to mostPassed.
	mostPassed = 64
	// mostBusy bounds the lanes that hold datagrams, since each one's queue takes about 3 KB.
	mostBusy = 1 << 14
	// mostIdle is how many empty queues are kept for their lanes' return, with their laws' state.
	mostIdle = 1024
)

type item = queue.Item[*link.Datagram]

// A router is the part of udp.Owner that an endpoint supplies.
type router interface {
	Route(payload []byte, d *udp.Datagram, peer net.Addr, last any) (tag any, keep bool)
	Closed()
}

var _ udp.Owner = (*lanes)(nil)

// lanes is the Qdisc of one direction of an endpoint. A datagram that must wait for its client's
// turn does so in that client's lane, under the default discipline.
//
// Forged addresses would each be a client, and take the link between them. So no more
// newcomers are in line for a grant than others are, and the rest wait in one FIFO.
type lanes struct {
	// The FIFO of datagrams that were granted at once. Only the methods that a Link
	// needs for its traffic see the rest.
	*queue.Queue[*link.Datagram]
	router
	way    int
	turns  *share.Scheduler
	onDrop func(*link.Datagram, queue.Meta, queue.Reason)
	inbox  inbox

	yields bool                               // see udp.Owner
	inject func(packet []byte, tag any) error // see udp.Injector
	onLoss func()                             // may be nil

	busy           map[*lane]struct{}   // those with datagrams or a debt
	due            agenda.Agenda[*lane] // those with credit, by when their paths let them send
	idle           agenda.Agenda[*lane] // those with an empty fq, by when it became so
	packets, bytes int                  // in all lanes

	newcomers  newcomers
	onTrial    int           // lanes
	allOnTrial *atomic.Int32 // at all the Limiter's endpoints
	one        [1]item
}

// newLanes returns the lanes of one direction, and their Link.
func newLanes(l *Limiter, way int, owner router) (*lanes, *link.Link[*link.Datagram]) {
	fifo := func(packets float64) *queue.Queue[*link.Datagram] {
		limits := queue.Limits{Limit: queue.Packets(packets), ByteLimit: laneBytes}
		q, _ := queue.New[*link.Datagram](queue.Config{Limits: limits}) // they are in range
		return q
	}
	q := &lanes{
		Queue: fifo(preset.Packets), router: owner, way: way, turns: l.ways[way], allOnTrial: &l.onTrial[way],
		busy: map[*lane]struct{}{}, newcomers: newcomers{Queue: fifo(lanePackets)},
	}
	carrier, _ := link.New(q, link.Config{}) // it is valid
	carrier.OnDrop(func(d *link.Datagram, _ queue.Meta, _ queue.Reason) {
		if l := laneOf(d); l != nil {
			l.countDrop()
		}
		if q.onLoss != nil {
			q.onLoss()
		}
	})
	return q, carrier
}

func (q *lanes) Pass(tag any, bytes int) bool {
	l, ok := tag.(*lane)
	return ok && l.pass(bytes)
}

func (q *lanes) Yields() bool { return q.yields }

func (q *lanes) Opened(inject func(packet []byte, tag any) error) { q.inject = inject }

func (q *lanes) OnWake(f func()) { q.inbox.wake = f }

func (q *lanes) OnDrop(f func(*link.Datagram, queue.Meta, queue.Reason)) {
	q.onDrop = f
	q.Queue.OnDrop(f)
	q.newcomers.OnDrop(f)
}

func (q *lanes) Len() int { return q.Queue.Len() + q.packets + q.newcomers.Len() }

func (q *lanes) Ready(now time.Duration) time.Duration {
	switch {
	case q.Queue.Len() > 0 || q.inbox.filled.Load() || q.newcomers.Len() > 0 && q.onTrial == 0:
		return now
	case q.due.Len() > 0:
		return max(now, time.Duration(q.due.FirstKey()))
	}
	return queue.Never
}

func (q *lanes) Enqueue(now time.Duration, d *link.Datagram, m queue.Meta) queue.Verdict {
	q.readInbox(now)
	l := laneOf(d)
	if l == nil {
		return q.Queue.Enqueue(now, d, m)
	}
	if l.queued.Load() == 0 && !l.onTrial {
		if !l.known && (q.newcomers.Len() > 0 || !q.hasTrial()) && l.newcomer() {
			return q.newcomers.join(now, d, m)
		}
		size := int(m.Size)
		if l.fund(now, size, size) != nil && l.credit <= 0 {
			return q.drop(now, l, d, m, queue.Withdrawn)
		}
		if l.credit >= size && q.mayPass(now, l, m) {
			l.judged.Store(false)
			l.credit -= size
			if l.credit > 0 {
				q.attend(now, l)
			}
			return q.Queue.Enqueue(now, d, m)
		}
	}
	return q.store(now, l, d, m)
}

// mayPass reports whether a datagram that has been granted can do without its lane's queue.
// A law that is at work must see them all.
func (q *lanes) mayPass(now time.Duration, l *lane, m queue.Meta) bool {
	judged := l.judged.Load() && now-l.waitedAt < tree.Memory
	room := q.Queue.Len() < mostPassed && q.Fits(m) && !q.due.Due(int64(now))
	return room && !judged && l.pace.Load() == nil
}

// hasTrial reports whether one more newcomer may be in line for a grant.
func (q *lanes) hasTrial() bool {
	return q.onTrial == 0 || int(q.allOnTrial.Load()) < q.othersWaiting()
}

// othersWaiting returns how many flows that are no newcomers' are in line for a grant.
func (q *lanes) othersWaiting() int { return q.turns.Usage().Waiting - int(q.allOnTrial.Load()) }

func (q *lanes) drop(now time.Duration, l *lane, d *link.Datagram, m queue.Meta, why queue.Reason) queue.Verdict {
	q.onDrop(d, m, why)
	q.attend(now, l)
	return queue.Drop
}

// store queues a datagram in its lane.
func (q *lanes) store(now time.Duration, l *lane, d *link.Datagram, m queue.Meta) queue.Verdict {
	tooLong := int(l.queued.Load()) >= preset.Packets-q.packets || l.bytes+int(m.Size) > preset.Bytes-q.bytes
	tooMany := l.fq == nil && len(q.busy) >= mostBusy
	if tooLong || tooMany {
		return q.drop(now, l, d, m, queue.Overflow)
	}
	if l.queued.Load() == 0 {
		q.equip(now, l)
	}
	q.count(l, 1, m)
	l.pace.Load().arrive(m.Size)
	verdict := l.fq.Enqueue(now, d, m)
	q.attend(now, l)
	return verdict
}

func (q *lanes) count(l *lane, n int, m queue.Meta) {
	l.queued.Add(int32(n))
	l.bytes += n * int(m.Size)
	q.packets += n
	q.bytes += n * int(m.Size)
}

// equip sees that a lane has a queue: its own, that of a lane long idle, or a new one.
func (q *lanes) equip(now time.Duration, l *lane) {
	l.judged.Store(true)
	q.idle.Remove(&l.inIdle)
	if l.fq == nil {
		l.fq = q.reclaim(now)
	}
	if l.fq == nil {
		c := preset.Auto()
		c.Limits = queue.Limits{Limit: queue.Packets(lanePackets), ByteLimit: laneBytes}
		l.fq, _ = fair.NewFQ[*link.Datagram](c) // it is valid
		l.fq.OnDrop(q.dropped)
	}
}

// reclaim takes the queue from the lane that has been idle longest, if that is long enough.
func (q *lanes) reclaim(now time.Duration) *fair.FQ[*link.Datagram] {
	if q.idle.Len() <= mostIdle && !q.idle.Due(int64(now-tree.Memory)) {
		return nil
	}
	l := q.idle.First()
	fq := l.fq
	q.idle.Remove(&l.inIdle)
	l.fq = nil
	return fq
}

// dropped takes a datagram that a lane's queue has dropped.
func (q *lanes) dropped(d *link.Datagram, m queue.Meta, why queue.Reason) {
	q.count(laneOf(d), -1, m)
	q.onDrop(d, m, why)
}

// attend follows any change to a lane, and puts it where it belongs.
func (q *lanes) attend(now time.Duration, l *lane) {
	least := min(int(l.queued.Load()), 1)
	if l.fund(now, least, l.bytes) != nil {
		q.flush(now, l)
	}
	queued := l.queued.Load() > 0
	q.setTrial(l, l.asking && queued && l.newcomer())
	opens := l.pace.Load().opens(now, queued && l.credit > 0)
	if opens == queue.Never {
		q.due.Remove(&l.inDue)
	} else if l.inDue == 0 || l.pace.Load() != nil { // or else it would lose its place
		q.due.Set(&l.inDue, l, int64(opens))
	}
	if queued || l.credit < 0 {
		q.busy[l] = struct{}{}
		return
	}
	l.settle()
	delete(q.busy, l)
	if l.fq != nil && l.inIdle == 0 && l.pace.Load() == nil {
		q.idle.Set(&l.inIdle, l, int64(now))
		q.reclaim(now)
	}
}

func (q *lanes) setTrial(l *lane, on bool) {
	if on == l.onTrial {
		return
	}
	change := -1
	if on {
		change = 1
	}
	q.onTrial += change
	q.allOnTrial.Add(int32(change))
	l.onTrial = on
}

// flush drops a lane's datagrams, and forgives its debt.
func (q *lanes) flush(now time.Duration, l *lane) {
	if l.fq != nil {
		l.fq.Flush(now)
	}
	l.settle()
}

func (q *lanes) readInbox(now time.Duration) {
	if q.inbox.filled.Load() {
		for _, l := range q.inbox.take() {
			q.attend(now, l)
		}
	}
}

// admitNewcomers moves datagrams from the line of newcomers to their lanes.
func (q *lanes) admitNewcomers(now time.Duration) {
	for q.newcomers.Len() > 0 && q.hasTrial() {
		it, late := q.newcomers.next(now)
		if late && q.othersWaiting() > 0 {
			q.onDrop(it.Value, it.Meta, queue.Congestion)
		} else {
			q.store(now, laneOf(it.Value), it.Value, it.Meta)
		}
	}
}

func (q *lanes) Dequeue(now time.Duration) (*link.Datagram, queue.Meta, bool) {
	if q.Queue.Len() > 0 {
		return q.Queue.Dequeue(now)
	}
	var one [1]item
	found := q.next(now, &one[0])
	return one[0].Value, one[0].Meta, found
}

// next takes a datagram from the lanes. Those that are due take one each in turn.
func (q *lanes) next(now time.Duration, into *item) bool {
	q.readInbox(now)
	q.admitNewcomers(now)
	for q.due.Due(int64(now)) {
		l := q.due.First()
		q.due.Remove(&l.inDue)
		found := l.fq.DequeueBatch(now, q.one[:]) == 1
		if found {
			*into = q.one[0]
			q.count(l, -1, into.Meta)
			l.credit -= int(into.Meta.Size)
			l.pace.Load().depart(now, into.Meta.Size, now-into.Arrived)
		}
		q.attend(now, l)
		if found {
			return true
		}
	}
	return false
}

func (q *lanes) EnqueueBatch(now time.Duration, items []item) int {
	return sched.EnqueueEach(q, now, items)
}

func (q *lanes) DequeueBatch(now time.Duration, items []item) int {
	n := q.Queue.DequeueBatch(now, items)
	for n < len(items) && q.next(now, &items[n]) {
		n++
	}
	return n
}

func (q *lanes) Flush(now time.Duration) {
	q.Queue.Flush(now)
	q.newcomers.Flush(now)
	for l := range q.busy {
		q.flush(now, l)
		q.attend(now, l)
	}
}
