package cake

import "time"

// mostLingering bounds the flows that have no packets and still count for their
// hosts, and with that the table of hosts.
const mostLingering = 1024

// wake is for a flow that gets a packet of the given cost, and had none.
func (q *Qdisc[T]) wake(now time.Duration, f *flow, c class, cost int64) {
	t := f.tin
	if f.counted() {
		q.lingering--
	} else if q.config.Isolation < Flows {
		q.count(now, f, c)
	}
	if t.Backlog.Packets == 0 {
		t.due = max(t.due, now)
		if !t.Listed() {
			q.round.Join(t.Queue)
		}
	}
	q.busy++
	if !f.placed() {
		f.law.rested(f.Backlog.IdleSince, now)
		t.join(f, cost)
	}
}

// drained is for a flow that has lost its last packet. Unless it is sparse it goes
// on counting for its hosts, since TCP often leaves a busy flow empty for a moment.
func (q *Qdisc[T]) drained(now time.Duration, f *flow) {
	q.busy--
	if f.counted() {
		q.lingering++
		if f.sparse || q.lingering > mostLingering {
			q.uncount(now, f)
		}
	}
	t := f.tin
	if t.Backlog.Packets > 0 {
		t.yield(f)
		return
	}
	for t.waiting.Len() > 0 {
		q.retire(now, t.next())
	}
}

// retire takes away the place of a flow that has no packets.
func (q *Qdisc[T]) retire(now time.Duration, f *flow) {
	f.tin.leave(f)
	if f.counted() {
		q.uncount(now, f)
	}
}

// nextFlow returns the flow of a tin that sends next. The tin must have a packet.
func (q *Qdisc[T]) nextFlow(now time.Duration, t *tin) *flow {
	f := t.next()
	for ; f.Backlog.Packets == 0; f = t.next() {
		q.retire(now, f)
	}
	return f
}

// counted reports whether the flow is among its hosts' busy ones.
func (f *flow) counted() bool { return f.hosts != [2]*host{} }

func (q *Qdisc[T]) count(now time.Duration, f *flow, c class) {
	for end, hash := range [...]uint64{c.source, c.destination} {
		if hash != 0 {
			f.hosts[end] = q.hosts.addFlow(now, hash^uint64(c.tin)<<1^uint64(end))
		}
	}
}

// uncount is for a flow that has no packets.
func (q *Qdisc[T]) uncount(now time.Duration, f *flow) {
	for _, h := range f.hosts {
		if h != nil {
			q.hosts.removeFlow(now, h)
		}
	}
	f.hosts = [2]*host{}
	q.lingering--
}

// busyHosts bounds the hosts that have busy flows, for a backlog of n packets.
func busyHosts(n int) int { return 2*(n+mostLingering) + 1 }
