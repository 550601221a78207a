// Package priority lets a flow state the loss that it can bear, and protects it
// without starving the rest. Most users name the add-on in a spec, and label packets:
//
//	q, err := aqm.New[[]byte]("priority law=pie")
//	m = m.WithLabel(m.Label().WithRequirement(priority.Scale{}.Rank(0.01))) // 1 %
//
// A packet carries its requirement as a rank in [queue.Label]; a [Scale] says
// what loss each rank means. The host sets the rank itself, or from the IPv6
// flow label with [DecodeLabel], or from the DSCP with an [Edge].
//
// The priority [List] is an add-on over any law; [queue.Weighted] adapts one that is
// not [queue.Probabilistic]. The law decides how much to signal, and one of four
// rules decides who bears it:
//
//	[Capped]   any flow that can afford the loss     the default of the spec "priority"
//	[Ranked]   the most tolerant packet queued       over RED: qosr
//	[Alerted]  any flow not short of its requirement over RED: qosa; see also [NewAQA]
//	[Graded]   every flow, less as its alert rises   over RED: gqa; over PI: pcpi; over [DoubleStatus]: dspcpi
//
// [WRED] and [RIO] keep no list. They favour packets by DSCP drop precedence.
//
// Figure and equation numbers are those of the thesis on priority-checking AQM
// for IPv6 that docs/reference/research.md describes.
package priority
