// Package sim drives the library's own qdiscs with simulated TCP, web and UDP
// traffic, packet by packet. Most users want [Run]:
//
//	result, err := sim.Run(ctx, sim.Dumbbell{Qdisc: "pie"}.Scenario())
//
// A [Scenario] is a chain of links and the classes of flows that cross it;
// [Dumbbell] is a shorthand for the usual one. [Run] simulates a scenario, and
// [RunAll] spreads many over all cores. The same scenario always gives the same
// [Result], and a run's memory does not depend on its duration.
//
// A [Queue] is a spec string, or a law or qdisc of your own. A sender's
// congestion control is a name, or a [Controller] of your own.
//
// # What its TCP has
//
// It has slow start, SACK recovery (RFC 6675), timeouts with backoff from 200 ms
// (RFC 6298) and ECN (RFC 3168). "cubic" is RFC 9438 with HyStart, "bbr" is version 1,
// and "dctcp" is RFC 8257, paced and with ECT(1).
//
// It has no tail loss probes or segmentation offload, and SACK is not limited to three
// blocks. Only "bbr", and "cubic" in its first slow start, find a lost retransmission
// without a timeout.
package sim
