// Package idle is the table that forgets idle clients.
package idle

import (
	"iter"
	"maps"
	"math"
	"time"

	"github.com/aqm/aqm/internal/tick"
)

// A Table finds entries by key. An entry is in use, or else it rests, and those
// that rest are kept in the order in which they came to, so that the oldest can be
// forgotten or given to another key. The zero Table is empty.
//
// It has no lock and no timer. Its owner calls Expired whenever that is convenient.
type Table[K comparable, V any] struct {
	byKey          map[K]*Entry[K, V]
	oldest         *Entry[K, V] // of a circle of those that rest
	resting        int
	peak, reserved int // of len(byKey)
}

// An Entry is a Value in a Table.
type Entry[K comparable, V any] struct {
	Value V

	key            K
	since          time.Duration
	older, younger *Entry[K, V] // nil while it is in use
}

// Key returns the key under which e was last added.
func (e *Entry[K, V]) Key() K { return e.key }

// Since returns when e last came to rest.
func (e *Entry[K, V]) Since() time.Duration { return e.since }

// Len returns the number of entries.
func (t *Table[K, V]) Len() int { return len(t.byKey) }

// Find returns the key's entry, or nil.
func (t *Table[K, V]) Find(key K) *Entry[K, V] { return t.byKey[key] }

// All yields the entries, in no order. The Table may change meanwhile: an entry that
// is added or removed then may be yielded or not.
func (t *Table[K, V]) All() iter.Seq[*Entry[K, V]] { return maps.Values(t.byKey) }

// Add files e, which is in no Table, under a key that has no entry. It is then in use.
func (t *Table[K, V]) Add(key K, e *Entry[K, V]) {
	if t.byKey == nil {
		t.byKey = map[K]*Entry[K, V]{}
	}
	e.key = key
	t.byKey[key] = e
	t.peak = max(t.peak, len(t.byKey))
}

// Remove takes e out of the Table.
func (t *Table[K, V]) Remove(e *Entry[K, V]) {
	t.Use(e)
	delete(t.byKey, e.key)
	const small = 1024
	if t.peak > max(4*len(t.byKey), t.reserved, small) { // a map never shrinks by itself
		t.resize(len(t.byKey))
	}
}

// Rest makes e the youngest of the entries that rest.
func (t *Table[K, V]) Rest(now time.Duration, e *Entry[K, V]) {
	t.Use(e)
	e.since = now
	t.resting++
	if t.oldest == nil {
		t.oldest, e.older, e.younger = e, e, e
		return
	}
	e.older, e.younger = t.oldest.older, t.oldest
	e.older.younger, e.younger.older = e, e
}

// Use ends e's rest, if it rests.
func (t *Table[K, V]) Use(e *Entry[K, V]) {
	switch {
	case e.older == nil:
		return
	case e.younger == e:
		t.oldest = nil
	case t.oldest == e:
		t.oldest = e.younger
	}
	e.older.younger, e.younger.older = e.younger, e.older
	e.older, e.younger = nil, nil
	t.resting--
}

// Expired returns the entry that has rested longest, if that is longer than linger
// or more than keep entries rest. Otherwise it returns nil. The caller removes it,
// or lets it Rest anew.
func (t *Table[K, V]) Expired(now, linger time.Duration, keep int) *Entry[K, V] {
	if t.oldest == nil || t.resting <= keep && tick.Since(now, t.oldest.since) <= linger {
		return nil
	}
	return t.oldest
}

// Age makes every entry that rests count as having rested for ever.
func (t *Table[K, V]) Age() {
	e := t.oldest
	for range t.resting {
		e.since = math.MinInt64
		e = e.younger
	}
}

// Reserve allocates so that n keys can come and go.
func (t *Table[K, V]) Reserve(n int) {
	if n > t.reserved {
		t.reserved = n
		t.resize(n)
	}
}

func (t *Table[K, V]) resize(n int) {
	roomy := make(map[K]*Entry[K, V], 2*max(n, t.reserved))
	maps.Copy(roomy, t.byKey)
	t.byKey = roomy
	t.peak = len(roomy)
}
