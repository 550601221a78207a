package admit

import (
	"encoding/json"

	"github.com/aqm/aqm/queue"
)

// Stats are a Gate's counters at one instant. Always,
//
//	Arrived = Admitted + Shed + Overflow + Withdrawn + Flushed + Waiting
//
// A call that finds the Gate closed, or its context ended, has not arrived. Under
// Config.DryRun they tell what would have happened.
type Stats struct {
	Arrived   uint64 `json:"arrived"`
	Admitted  uint64 `json:"admitted"`
	Shed      uint64 `json:"shed"`      // refused by the law, or for waiting too long
	Overflow  uint64 `json:"overflow"`  // refused at Limit, or for want of room for their bodies
	Withdrawn uint64 `json:"withdrawn"` // their contexts ended while they waited
	Flushed   uint64 `json:"flushed"`   // waiting at Close

	Waiting int `json:"waiting"`
	Running int `json:"running"`
	// Concurrency is how many may run. Under Config.Adaptive the Gate changes it.
	Concurrency int `json:"concurrency"`

	Wait queue.Delays `json:"wait"` // of the admitted, since the Gate was made
}

// Stats returns the counters.
func (g *Gate) Stats() Stats {
	g.mu.Lock()
	defer g.mu.Unlock()
	s := g.stats
	s.Waiting, s.Concurrency = g.room.len(), g.config.Concurrency
	return s
}

// String returns Stats as JSON. It makes a Gate an expvar.Var.
func (g *Gate) String() string {
	text, _ := json.Marshal(g.Stats()) // nothing in it can fail
	return string(text)
}
