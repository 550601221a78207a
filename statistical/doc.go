// Package statistical lets a queue choose its own target. Most users name the add-on
// in a spec:
//
//	q, err := aqm.New[[]byte]("detector law=codel")
//
// [Over] does the same in Go. It follows chapters 5 and 6 of Chen, "Parameter
// Self-Tuning in Internet Congestion Control".
//
// A queue that swings widely around its target runs empty and wastes the link; one
// that hardly moves could be shorter. A [Detector] tells these cases apart from the
// queue's variance alone, with no estimate of round trips or flows, and a [Law]
// uses one to rescale a [Scalable] law, or through [Over] any law that has a target.
//
// ST-RED is a Law over Adaptive RED, and ST-PI is a Law over the PI controller.
package statistical
