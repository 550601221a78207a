package fleet

import "github.com/aqm/aqm/bandwidth/internal/lease"

const (
	// Usage is reported once in lazyRounds, which spares the store. It is reported at once if,
	// at this pace on every member, the quota would be used up within nearRounds.
	lazyRounds, nearRounds = 5, 20
	// holdRounds is for how long members only restore the totals of a store that has lost
	// them. Restoring takes the highest, which would swallow bytes that were added before it.
	holdRounds = 5
	// mostCounts bounds a batch, and so the time for which the store does nothing else.
	mostCounts = 10_000
)

// A ledger gets a member's usage into the store exactly once. It numbers each batch, and
// repeats it until the store has answered.
type ledger struct {
	host    lease.Host
	batch   int64 // the number of the one to send
	open    bool  // counts is that batch, and may have arrived
	counts  []lease.Count
	waiting []lease.Count // for later batches
	hold    int           // rounds

	unreported int64 // bytes
}

// prepare makes a batch, unless one is open. With all set, no quota is left for later.
func (l *ledger) prepare(members int, all bool) {
	collect := !l.open && len(l.waiting) == 0 && (all || l.hold == 0)
	all = all || l.batch%lazyRounds == 0
	l.unreported = 0
	l.host.Unreported(func(c lease.Count) {
		l.unreported += c.Own
		near := c.Left/int64(nearRounds*members) <= c.Own || c.Own == 0 // the second was restored
		if collect && (all || near) {
			l.waiting = append(l.waiting, c)
		}
	})
	if l.open {
		return
	}
	size := min(len(l.waiting), mostCounts)
	l.counts, l.waiting, l.open = l.waiting[:size], l.waiting[size:], true
}

// confirm takes the store's answer, and reports whether it shows a loss of data.
func (l *ledger) confirm(r reply) (lost bool) {
	l.open = false
	if r.taken < l.batch-1 {
		l.batch = r.taken + 1
		l.restore()
		return true
	}
	l.batch++
	l.hold = max(l.hold-1, 0)
	l.host.Merge(l.counts)
	l.host.Merge(r.totals)
	for _, c := range l.counts {
		l.unreported -= c.Own
	}
	return false
}

// restore makes the next batches tell the store every total that is known here.
func (l *ledger) restore() {
	l.hold, l.waiting = holdRounds, l.host.Counts()
	for i := range l.waiting {
		l.waiting[i].Own = 0
	}
}
