package share

import "container/heap"

// A place is an owner's position in one ranking.
type place[T any] struct {
	owner T
	key   float64
	at    int // the index plus one; zero when outside
}

// A ranking is a heap with the lowest key first.
type ranking[T any] []*place[T]

// add puts p in its place by p.key, whether or not it was in the ranking.
func (r *ranking[T]) add(p *place[T]) {
	if p.at == 0 {
		heap.Push(r, p)
	} else {
		heap.Fix(r, p.at-1)
	}
}

func (r *ranking[T]) remove(p *place[T]) {
	if p.at != 0 {
		heap.Remove(r, p.at-1)
	}
}

func (r ranking[T]) Len() int           { return len(r) }
func (r ranking[T]) Less(i, j int) bool { return r[i].key < r[j].key }

func (r ranking[T]) Swap(i, j int) {
	r[i], r[j] = r[j], r[i]
	r[i].at, r[j].at = i+1, j+1
}

func (r *ranking[T]) Push(x any) {
	p := x.(*place[T])
	*r = append(*r, p)
	p.at = len(*r)
}

func (r *ranking[T]) Pop() any {
	last := len(*r) - 1
	p := (*r)[last]
	(*r)[last], *r, p.at = nil, (*r)[:last], 0
	return p
}
