// Package queue defines [Qdisc], the interface of every discipline. Most users get
// one from aqm.New, and make two calls on it:
//
//	q.Enqueue(now, packet, queue.Meta{Size: 1500, Flow: flow})
//	packet, meta, ok := q.Dequeue(now)
//
// [New] makes a Qdisc from a [Law] that you have built in Go.
//
// A Law is a few numbers and a rule: pass, mark or drop. A Qdisc stores packets
// and asks its law about each. One goroutine owns a Qdisc; it has no lock,
// clock or I/O. Package link adds those.
//
// # Rules
//
// Time is an argument, counted from any origin. Time that runs backwards counts
// as standing still.
//
// Every packet given to Enqueue leaves exactly once: through Dequeue, or
// through the OnDrop callback. The Qdisc then keeps no reference to it.
//
// Only ECN-capable packets are marked. Dequeue reports a mark as CE in [Meta];
// the host writes it to the wire, with package ecn.
//
// In every Config of this module a zero field means the default, and a zero
// Seed means a random one.
package queue
