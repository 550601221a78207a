package admittest

// An agenda is a heap of things that are due, at a time or at some other measure of
// progress. Those that are due together keep their order. It does without
// container/heap, which would double the time that a simulation takes.
type agenda[K ~int64 | ~float64, V any] struct {
	entries []entry[K, V]
	added   int
}

type entry[K ~int64 | ~float64, V any] struct {
	due    K
	number int
	value  V
}

func (e *entry[K, V]) before(other *entry[K, V]) bool {
	return e.due < other.due || e.due == other.due && e.number < other.number
}

func (a *agenda[K, V]) len() int { return len(a.entries) }

// due returns when the first is due.
func (a *agenda[K, V]) due() K { return a.entries[0].due }

func (a *agenda[K, V]) add(due K, value V) {
	a.added++
	a.entries = append(a.entries, entry[K, V]{due, a.added, value})
	e := a.entries
	for i := len(e) - 1; i > 0 && e[i].before(&e[(i-1)/2]); i = (i - 1) / 2 {
		e[i], e[(i-1)/2] = e[(i-1)/2], e[i]
	}
}

// take removes the first.
func (a *agenda[K, V]) take() V {
	e, last := a.entries, a.len()-1
	first, i := e[0].value, 0
	for child := 1; child < last; child = 2*i + 1 {
		if e[child+1].before(&e[child]) {
			child++
		}
		if !e[child].before(&e[last]) {
			break
		}
		e[i], i = e[child], child
	}
	e[i], a.entries = e[last], e[:last]
	return first
}
