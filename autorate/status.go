package autorate

import (
	"fmt"
	"slices"
	"time"

	"github.com/aqm/aqm/queue"
)

// A State says what is being done about a path. Outside Steering, traffic is held back
// only at the start, in a brief trial, or if it far outruns the path.
type State uint8

// The states of a path.
const (
	// Learning means that no queue has been found.
	Learning State = iota
	// Steering means that the path's queue is ours, and is being kept short.
	Steering
	// StandingAside means that the path has delay which sending less does not
	// shorten, such as someone else's queue.
	StandingAside
	// NoReports means that bytes are sent and nothing is heard of them.
	NoReports
	// NotSupported means that the system cannot time the path. A Controller never
	// says so; package bandwidth may.
	NotSupported
)

var stateNames = []string{"learning", "steering", "standing aside", "no reports", "not supported"}

// String returns the state's name in lower case, such as "standing aside".
func (s State) String() string {
	if int(s) >= len(stateNames) {
		return "unknown"
	}
	return stateNames[s]
}

// MarshalText returns the state's name.
func (s State) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads a state's name.
func (s *State) UnmarshalText(text []byte) error {
	i := slices.Index(stateNames, string(text))
	if i < 0 {
		return fmt.Errorf("autorate: the state is %q; it must be one of %q", text, stateNames)
	}
	*s = State(i)
	return nil
}

// A Status is what is known of a path.
type Status struct {
	State State `json:"state"`
	// Rate is the rate at which the path delivers. In Steering that is its capacity.
	// Loss of up to a fifth is put down to the line, and counts as delivered.
	Rate queue.Rate `json:"rate"`
	// RTT is the latest round trip, queues included, or zero before the first.
	RTT time.Duration `json:"rtt_ns"`
}
