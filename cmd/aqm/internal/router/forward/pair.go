package forward

import (
	"cmp"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/priority"
	"github.com/aqm/aqm/queue"
)

// A Path describes two lanes, one each way, alike but for their rates.
type Path struct {
	Spec     aqm.Spec
	Rate     queue.Rate // of a direction that has no Pace
	Up, Down Pace       // up is from the first end
	Overhead int
	Framing  queue.Framing
	RTT      time.Duration      // half in each lane
	ByDSCP   priority.DSCPRanks // requirements for the packets that state none
	Warn     func(error)
}

// A Pace is one direction's own rate.
type Pace struct {
	Rate queue.Rate
	Auto bool // no fixed rate, but that of the path to each destination
}

// String words the Pace for a person.
func (p Pace) String() string {
	switch {
	case p.Auto:
		return "the rate of each path"
	case p.Rate == 0:
		return "any rate"
	}
	return p.Rate.String()
}

// Paces returns those in force.
func (p Path) Paces() (up, down Pace) {
	return cmp.Or(p.Up, Pace{Rate: p.Rate}), cmp.Or(p.Down, Pace{Rate: p.Rate})
}

// Check returns an error that names the first flag that is out of range.
func (p Path) Check() error {
	return cmp.Or(check.Range("--rtt", p.RTT, 0, time.Minute), check.Range("--overhead", p.Overhead, 0, MaxPacket))
}

// NewPair returns the lanes of a path between two named ends.
func NewPair[H any](p Path, from, to string) (out, back *Lane[H], err error) {
	up, down := p.Paces()
	c := Config{Name: from + " > " + to, Spec: p.Spec, Rate: up.Rate, Auto: up.Auto, Overhead: p.Overhead, Framing: p.Framing, Delay: p.RTT / 2, Warn: p.Warn}
	if out, err = NewLane[H](c); err != nil {
		return nil, nil, err
	}
	c.Name, c.Rate, c.Auto = to+" > "+from, down.Rate, down.Auto
	back, err = NewLane[H](c)
	return out, back, err
}
