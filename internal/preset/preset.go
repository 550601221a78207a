// Package preset holds the defaults of the discipline auto, for those who build it
// without a spec and so need not link every other.
package preset

import (
	"github.com/aqm/aqm/auto"
	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/queue"
)

// NewFlowWait is how long a crowd of new flows or peers may wait.
const NewFlowWait = codel.DefaultInterval

// Packets and Bytes are the Limits. 32 MB is 250 ms of a gigabit, and the packets let
// thousands of peers queue a few each.
const (
	Packets = 65536
	Bytes   = 32 << 20
)

// Limits are those of auto, and of a scheduler that may hold it.
var Limits = queue.Limits{Limit: queue.Packets(Packets), ByteLimit: Bytes}

// Auto returns the Config of one FQ under auto.
func Auto() fair.FQConfig {
	law, _ := auto.New(auto.Config{ECN: true}) // that Config is valid
	return fair.FQConfig{Overall: law, NewLaw: law.NewFlow, Limits: Limits, NewFlowWait: NewFlowWait}
}
