package share

// A Level orders the members that wait for one resource by the service that each
// has had, in bytes for each unit of weight. That figure is the member's tag.
type Level[T any] struct {
	line    ranking[T]
	virtual float64 // the tag of a member that has had exactly its share
	weight  float64 // of the members in line
}

// A Member takes turns in one Level.
type Member[T any] struct {
	place[T]
	weight   float32
	newcomer bool // not served since it was last idle
}

// NewMember returns a Member of weight one.
func NewMember[T any](owner T) Member[T] {
	return Member[T]{place: place[T]{owner: owner}, weight: 1}
}

// Waiting reports whether m is in line.
func (m *Member[T]) Waiting() bool { return m.at != 0 }

// Len returns how many members are in line.
func (l *Level[T]) Len() int { return len(l.line) }

// First returns the member in line that has had least. There must be one.
func (l *Level[T]) First() T { return l.line[0].owner }

// Greet gives a member that is new, or has been idle, a head start of credit
// bytes, and forgets its past. It must not be in line.
func (l *Level[T]) Greet(m *Member[T], credit float64) {
	m.key, m.newcomer = l.virtual-credit/float64(m.weight), true
}

// excuse moves m forward by up to credit, as far as it takes to be owed bytes. It
// must not be in line.
func (l *Level[T]) excuse(m *Member[T], bytes int, credit float64) {
	if owed := l.virtual - float64(bytes); m.key > owed {
		m.key, m.newcomer = max(m.key-credit, owed), true
	}
}

// Forget limits what m is owed to lag bytes for each unit of weight, and what it
// owes to five times that, which only a cut in the rate leaves behind.
func (l *Level[T]) Forget(m *Member[T], lag float64) {
	if tag := min(max(m.key, l.virtual-lag), l.virtual+5*lag); tag != m.key {
		l.retag(m, tag)
	}
}

// even forgets what the members in line are owed, and what they owe.
func (l *Level[T]) even() {
	for _, p := range l.line {
		p.key = l.virtual
	}
}

// Join puts m in line, unless it is there.
func (l *Level[T]) Join(m *Member[T]) {
	if !m.Waiting() {
		l.weight += float64(m.weight)
		l.line.add(&m.place)
	}
}

// Leave takes m out of line, if it is there.
func (l *Level[T]) Leave(m *Member[T]) {
	if m.Waiting() {
		l.weight -= float64(m.weight)
		l.line.remove(&m.place)
	}
}

// Serve charges m for bytes that it gets in its turn.
func (l *Level[T]) Serve(m *Member[T], bytes int) {
	l.virtual = max(l.virtual, m.key)
	l.charge(m, bytes)
}

// charge is Serve out of turn, which says nothing of what the others are due.
func (l *Level[T]) charge(m *Member[T], bytes int) {
	if m.newcomer {
		// Otherwise a procession of newcomers, each with its head start, would
		// keep those in line waiting for ever.
		m.newcomer = false
		if len(l.line) > 0 {
			l.virtual += float64(bytes) / l.weightWith(m)
		}
	}
	l.retag(m, m.key+float64(bytes)/float64(m.weight))
}

func (l *Level[T]) retag(m *Member[T], tag float64) {
	if m.key = tag; m.Waiting() {
		l.line.add(&m.place)
	}
}

// lead returns how far m is ahead of its share, or behind it if negative.
func (l *Level[T]) lead(m *Member[T]) float64 { return m.key - l.virtual }

// weightWith returns the weight in line, were m in it.
func (l *Level[T]) weightWith(m *Member[T]) float64 {
	if m.Waiting() {
		return l.weight
	}
	return l.weight + float64(m.weight)
}
