// Package predictor lets a law act on the queue that is coming, not the one that
// it sees. Most users name the add-on in a spec, with their round trip:
//
//	q, err := aqm.New[[]byte]("predictor rtt=600ms law=pie")
//
// A signal takes a round trip to reach its sender. Meanwhile a law goes on
// signalling, overshoots, and on long paths oscillates. The predictor knows which
// signals are still under way; a Kalman filter over the linearised model of TCP
// turns them, and the queue's recent lengths, into the length once they have acted.
//
// [New] puts the predictor over any law: PIE, PI, RED, CoDel or another
// add-on. [KPI] is its composition with PI and the priority list.
//
// Section numbers are those of the thesis on priority-checking AQM for IPv6
// that docs/reference/research.md describes.
package predictor
