package pi

import "github.com/aqm/aqm/queue"

// Measure returns the queue's length and capacity as the controller counts them,
// in the packets of Params.Target.
func (l *Law) Measure(b *queue.Backlog) (length, capacity float64) {
	return l.gauge.Length(b, l.target), l.gauge.Capacity(b)
}
