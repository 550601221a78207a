// Package fair holds the disciplines that schedule several queues. Most users name
// one in a spec:
//
//	q, err := aqm.New[[]byte]("fq_codel peers")
//
// These types build them in Go:
//
//   - [FQ] gives each flow a queue and a law of its own, and serves sparse flows
//     first. Over CoDel it is FQ-CoDel (RFC 8290), and over PIE it is FQ-PIE. It
//     can also be fair between peers before it is fair between their flows.
//   - [PerPeer] gives each peer, or each site, a Qdisc of its own.
//   - [WFQ] shares a link between weighted classes, each a law or any Qdisc.
//   - [DualPI2] is the L4S dual queue of RFC 9332.
//
// Each is a [queue.Qdisc], and its queues share one limit. They nest in any order,
// and [queue.PlansOf] the outermost gives the plans of the peers within.
package fair
