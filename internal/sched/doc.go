// Package sched is the machinery that the packet schedulers are composed of.
//
// A [Pool] stores the packets of many a [Queue], and a [Table] finds a Queue by
// its key. A [Round] serves Queues by deficit round robin, with RFC 8290's lists of
// new and old flows. A [Level] is a Round that also knows its fattest Queue.
//
// [Peers] shares a link between peers by their plans, on package tree. [Accounts]
// keep those plans and the peers' counters for other goroutines to use, and nested
// schedulers share them through a [Nest].
//
// Nothing here keeps a Qdisc's counters or calls a law: the scheduler does.
package sched
