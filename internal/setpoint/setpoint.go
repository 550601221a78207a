// Package setpoint reads the target of a law that works on the queue's length.
package setpoint

import (
	"cmp"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/queue"
)

// least is the shortest queue, in packets, that is derived from a delay.
const least = 5

// A Setpoint is a law's target, with the measurements that turn it into packets.
type Setpoint struct {
	Gauge    queue.Gauge
	Size     queue.Size
	Capacity float64 // of the queue, in packets
}

// New returns the Setpoint of a target and a rate that have passed Check.
func New(target queue.Size, rate queue.Rate) Setpoint {
	return Setpoint{Gauge: queue.NewGauge(rate), Size: target, Capacity: queue.MaxPackets}
}

// Check returns an error unless the target and the rate are each unset or in range.
func Check(target queue.Size, rate queue.Rate) error {
	return cmp.Or(check.Field("Target", target.CheckPositive()), check.Optional("Rate", rate, queue.Bit, queue.MaxRate))
}

// Tune is [queue.Tuner.Tune] for the named law.
func (s *Setpoint) Tune(owner string, to queue.Settings) error {
	if err := check.All(owner, Check(to.Target, to.Rate)); err != nil {
		return err
	}
	s.Size = cmp.Or(to.Target, s.Size)
	s.Gauge.SetRate(to.Rate)
	return nil
}

// Packets returns the target in packets of the mean size.
func (s *Setpoint) Packets() float64 {
	n := s.Gauge.Packets(s.Size)
	if s.Size.Unit() == queue.InTime {
		return min(max(n, least), s.Capacity/2)
	}
	return n
}

// Length returns the backlog in the same packets.
func (s *Setpoint) Length(b *queue.Backlog) float64 { return s.Gauge.Length(b, s.Size) }

// Observe measures the link and the queue's room.
func (s *Setpoint) Observe(now time.Duration, b *queue.Backlog) {
	if s.Gauge.Observe(now, b) {
		s.Capacity = s.Gauge.Capacity(b)
	}
}
