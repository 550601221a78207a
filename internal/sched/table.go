package sched

import (
	"math"
	"math/bits"
	"time"

	"github.com/aqm/aqm/internal/tick"
)

const (
	golden = 0x9e3779b97f4a7c15 // 2⁶⁴/φ, for Fibonacci hashing

	// Linger is how long an idle queue is kept for its flow's return. It is well
	// beyond the time for which a law remembers, 1.6 s for CoDel.
	Linger = 10 * time.Second
	// Lingering is how many queues a table has before it stops waiting for that.
	Lingering = 1024
	// probes is how many queues a table tries to reuse before it grows.
	probes = 8
)

// A Table finds queues by key. It starts empty, and gives idle queues to new keys
// so that its size follows the keys in use at one time.
type Table struct {
	buckets []*Queue // the length is a power of two
	shift   uint8    // leaves as many bits as index the buckets
	salt    uint64

	Queues []*Queue // all that have a key
	hand   int      // the last of them that was tried for reuse
	Spare  []*Queue // made ahead of need

	flushedAt time.Duration // see Flushed

	Remembers bool // it keeps what Recalls needs
	ghosts    ghosts
}

// MostQueues bounds a table for a backlog of n packets, leaving half its queues empty.
func MostQueues(n int) int { return max(Lingering, 2*n+2) }

// NewTable returns an empty Table whose hash has the given salt.
func NewTable(salt uint64) Table {
	return Table{buckets: make([]*Queue, 2), shift: 63, salt: salt, ghosts: ghosts{salt: salt}, flushedAt: math.MinInt64}
}

// Salt returns that salt.
func (t *Table) Salt() uint64 { return t.salt }

func (t *Table) bucket(key uint64) **Queue { return &t.buckets[(key^t.salt)*golden>>(t.shift&63)] }

// Hash spreads keys over n buckets, as RFC 8290 does flows. N is below 2³².
func (t *Table) Hash(key, n uint64) uint64 { return (key ^ t.salt) * golden >> 32 * n >> 32 }

// Find returns the key's queue, or nil.
func (t *Table) Find(key uint64) *Queue {
	q := *t.bucket(key)
	for q != nil && q.Key != key {
		q = q.chain
	}
	return q
}

// Reuse gives an idle queue a new key and returns it, or returns nil if the
// table should grow. Below keep queues it lets idle ones linger. It never grows
// past most, which must be so high that a fair share of the queues are empty.
func (t *Table) Reuse(now time.Duration, key uint64, keep, most int) *Queue {
	patience := Linger
	if len(t.Queues) >= keep {
		patience = 0
	}
	for try := 0; try < min(probes, len(t.Queues)) || len(t.Queues) >= most; try++ {
		t.hand++
		if t.hand >= len(t.Queues) {
			t.hand = 0
		}
		q := t.Queues[t.hand]
		flushed := q.Backlog.IdleSince <= t.flushedAt
		expired := flushed || now >= tick.Add(q.keptFrom(), patience)
		if q.Backlog.Packets == 0 && (expired || try >= probes) {
			if t.Remembers && !flushed {
				t.ghosts.note(now, q.Key, q.Backlog.IdleSince)
			}
			q.Regular = false
			t.Rekey(q, key)
			return q
		}
	}
	return nil
}

// Flushed says that the queues that are idle need not linger. A Qdisc that passes from
// peer to peer is flushed each time, so that it does not gather all their flows.
func (t *Table) Flushed(now time.Duration) { t.flushedAt = now }

// keptFrom returns the time from which an empty queue counts as idle.
func (q *Queue) keptFrom() time.Duration {
	if q.Regular {
		return tick.Add(q.Backlog.IdleSince, Memory)
	}
	return q.Backlog.IdleSince
}

// Recalls reports whether a key that has no queue was in use within about Memory.
func (t *Table) Recalls(now time.Duration, key uint64) bool { return t.ghosts.recall(now, key) }

// Rekey gives a queue a key that has none.
func (t *Table) Rekey(q *Queue, key uint64) {
	t.unfile(q)
	t.file(q, key)
}

// Add files a queue that is new to the table: a spare one, or else one from build.
func (t *Table) Add(key uint64, build func() *Queue) *Queue {
	q := takeSpare(&t.Spare, build)
	t.fit(len(t.Queues) + 1)
	t.Queues = append(t.Queues, q)
	t.file(q, key)
	return q
}

// Reserve allocates all that n queues need.
func (t *Table) Reserve(n int, build func() *Queue) {
	for len(t.Queues)+len(t.Spare) < n {
		t.Spare = append(t.Spare, build())
	}
	if n > cap(t.Queues) {
		t.Queues = append(make([]*Queue, 0, n), t.Queues...)
	}
	if t.Remembers {
		t.ghosts.reserve()
	}
	t.fit(n)
}

// fit keeps two buckets for each of n queues, so that chains stay short.
func (t *Table) fit(n int) {
	if 2*n <= len(t.buckets) {
		return
	}
	width := bits.Len(uint(2*n - 1))
	t.buckets, t.shift = make([]*Queue, 1<<width), uint8(64-width)
	for _, q := range t.Queues {
		t.file(q, q.Key)
	}
}

func (t *Table) file(q *Queue, key uint64) {
	first := t.bucket(key)
	q.Key, q.chain, *first = key, *first, q
}

func (t *Table) unfile(q *Queue) {
	link := t.bucket(q.Key)
	for *link != q {
		link = &(*link).chain
	}
	*link = q.chain
}
