package sched

// A heap is a pairing heap with the highest key on top (Fredman, Sedgewick,
// Sleator and Tarjan). Its nodes live inside their queues, so it never allocates.
// Pushing or raising a node takes constant time, and removing one takes
// amortised logarithmic time. An agenda.Agenda would cost each peer's Level an array.
type heap struct{ Top *heapNode }

// A heapNode is a Queue's place in one heap.
type heapNode struct {
	Key            int64
	Queue          *Queue
	child, sibling *heapNode
	back           *heapNode // the previous sibling, or the parent of a first child
}

// Raise gives n a key no lower than it had, and adds it if it is not yet there.
func (h *heap) Raise(n *heapNode, key int64) {
	n.Key = key
	if n != h.Top {
		n.cut()
		h.Top = meld(h.Top, n)
	}
}

// Remove takes n out, if it is there.
func (h *heap) Remove(n *heapNode) {
	if n == h.Top {
		h.Top = nil
	}
	n.cut()
	h.Top = meld(h.Top, pairUp(n.child))
	n.child = nil
}

// cut parts n and its descendants from the rest.
func (n *heapNode) cut() {
	switch {
	case n.back == nil:
		return
	case n.back.child == n:
		n.back.child = n.sibling
	default:
		n.back.sibling = n.sibling
	}
	if n.sibling != nil {
		n.sibling.back = n.back
	}
	n.back, n.sibling = nil, nil
}

// meld joins two trees, either of which may be nil.
func meld(a, b *heapNode) *heapNode {
	if a == nil || b != nil && b.Key > a.Key {
		a, b = b, a
	}
	if b != nil {
		b.back, b.sibling = a, a.child
		if a.child != nil {
			a.child.back = b
		}
		a.child = b
	}
	return a
}

// pairUp melds a list of siblings: in pairs from the left, then the pairs from
// the right.
func pairUp(n *heapNode) *heapNode {
	var pairs, top *heapNode
	for n != nil {
		a, b := n, n.sibling
		n, a.back, a.sibling = nil, nil, nil
		if b != nil {
			n, b.back, b.sibling = b.sibling, nil, nil
		}
		a = meld(a, b)
		a.sibling, pairs = pairs, a
	}
	for pairs != nil {
		a := pairs
		pairs, a.sibling = a.sibling, nil
		top = meld(top, a)
	}
	return top
}
