// Package adaptive holds laws that tune themselves to the load. Most users name one
// in a spec:
//
//	q, err := aqm.New[[]byte]("ared target=15ms")
//
// The max_p rules are parts for RED, to be set as [red.Config.Rule]: [ARED],
// [WideARED], [Feng], [ReARED], [FARED], [CARED], [PSAND] and [ATRED]. They keep
// RED's average on target as the load changes. [APRED] goes further, and retunes
// all of RED's parameters to the network that it measures.
//
// LRED and DEC, both a [LossLaw], signal around the loss ratio that a
// [LossFilter] estimates. [BLUE] learns from overflows and idleness, and [AVQ]
// from the rate of arrivals.
package adaptive
