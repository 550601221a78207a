// Package sched is the machinery that the schedulers are composed of.
//
// A [Pool] stores the packets of many a [Queue], and a [Table] finds a Queue by
// its key. A [Round] serves Queues by deficit round robin, with RFC 8290's lists of
// new and old flows. A [Level] is a Round that also knows its fattest Queue. A
// [Throttle] caps a rate.
//
// [Peers] shares a link between peers by their plans. [Accounts] keep those plans
// and the peers' counters for other goroutines to use, and nested schedulers share
// them through a [Tree].
//
// Nothing here keeps a Qdisc's counters or calls a law: the scheduler does.
package sched
