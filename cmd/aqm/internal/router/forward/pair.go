package forward

import (
	"cmp"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/priority"
	"github.com/aqm/aqm/queue"
)

// A Path describes two like lanes, one each way.
type Path struct {
	Spec     aqm.Spec
	Rate     queue.Rate
	Overhead int
	Framing  queue.Framing
	RTT      time.Duration      // half in each lane
	ByDSCP   priority.DSCPRanks // requirements for the packets that state none
	Warn     func(error)
}

// Check returns an error that names the first flag that is out of range.
func (p Path) Check() error {
	return cmp.Or(check.Range("--rtt", p.RTT, 0, time.Minute), check.Range("--overhead", p.Overhead, 0, MaxPacket))
}

// NewPair returns the lanes of a path between two named ends.
func NewPair[H any](p Path, from, to string) (out, back *Lane[H], err error) {
	c := Config{Name: from + " > " + to, Spec: p.Spec, Rate: p.Rate, Overhead: p.Overhead, Framing: p.Framing, Delay: p.RTT / 2, Warn: p.Warn}
	if out, err = NewLane[H](c); err != nil {
		return nil, nil, err
	}
	c.Name = to + " > " + from
	back, err = NewLane[H](c)
	return out, back, err
}
