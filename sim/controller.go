package sim

import (
	"maps"
	"slices"
	"time"

	"github.com/aqm/aqm/ecn"
)

// A Controller is the congestion control of one connection. The simulator's TCP
// finds and repairs losses; the Controller only sets the window. It may also
// implement [Feedback].
type Controller interface {
	// Grow is called when an acknowledgement covers new segments. It is not
	// called in fast recovery, on news of a mark, or if the window is not in use.
	Grow(c *Conn, acked int)
	// Reduce is called at most once for the losses and marks of one round trip,
	// and at each timeout. It may leave the window as it is, except that after a
	// timeout the window becomes one segment.
	Reduce(c *Conn, why Signal)
}

// A Conn is what a Controller sees of its connection. It may change Window,
// Threshold and Pace.
type Conn struct {
	Window    float64 // cwnd, in segments; never taken as less than one
	Threshold float64 // ssthresh, in segments
	Pace      float64 // segments leave no faster than Pace windows a round trip; zero for no pacing
	InFlight  int     // segments sent and not yet cumulatively acknowledged
	Now       time.Duration
	RTT       time.Duration // smoothed; zero until it has been measured

	rate float64 // segments a second; if set, it stands in for Pace
}

// A Signal is a sign of congestion.
type Signal uint8

// The signs of congestion.
const (
	Marked   Signal = iota // the receiver saw CE
	Lost                   // later segments arrived without this one
	TimedOut               // the retransmission timer ran out
)

// Feedback carries news of marks from a connection's receiver to its sender. A
// Controller that implements it replaces the echo of RFC 3168, in classes that
// have ECN on.
type Feedback interface {
	// Codepoint returns what the sender puts on its segments: ECT0 or ECT1.
	Codepoint() ecn.Codepoint
	// Send returns the CWR flag for a new segment. It is told whether Reduce has
	// been called since the previous one.
	Send(reduced bool) (cwr bool)
	// Receive tells the receiver of a segment. A marked one is acknowledged at
	// once, even if acknowledgements are delayed.
	Receive(marked, cwr bool)
	// Echo returns what the receiver puts in the acknowledgement that it sends.
	Echo() uint32
	// Hear tells the sender of each acknowledgement that reaches it, before
	// Grow or Reduce. It reports whether to take it as news of a mark.
	Hear(c *Conn, a Ack) bool
}

// An Ack is an acknowledgement, as [Feedback] hears it.
type Ack struct {
	Echo       uint32
	Delivered  int  // segments newly acknowledged, cumulatively or by SACK
	RoundEnded bool // true once in each round trip
}

// controllers holds every congestion control that has a name.
var controllers = map[string]func() Controller{
	"reno":  func() Controller { return reno{} },
	"cubic": func() Controller { return new(cubic) },
	"bbr":   func() Controller { return new(bbr) },
	"dctcp": func() Controller { return &dctcp{alpha: 1} },

	"surathkal":          func() Controller { return new(surathkal) },
	"surathkal-wireless": func() Controller { return &surathkal{sender: ecn.Surathkal{IgnoreUnmarkedLoss: true}} },
}

// Controllers returns the names that [Class.CC] may have, in order.
func Controllers() []string { return slices.Sorted(maps.Keys(controllers)) }

// classicFeedback is RFC 3168 §6.1: the receiver repeats ECE until it sees CWR.
type classicFeedback struct{ ece uint32 }

func (*classicFeedback) Codepoint() ecn.Codepoint { return ecn.ECT0 }

func (*classicFeedback) Send(reduced bool) bool { return reduced }

func (f *classicFeedback) Receive(marked, cwr bool) {
	if marked {
		f.ece = 1
	} else if cwr {
		f.ece = 0
	}
}

func (f *classicFeedback) Echo() uint32 { return f.ece }

func (*classicFeedback) Hear(_ *Conn, a Ack) bool { return a.Echo != 0 }
