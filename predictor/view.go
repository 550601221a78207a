package predictor

import (
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// The wait is not predicted on a path whose round trip is up to shortPath mean queues.
// A signal then acts before the queue can run empty, and a prediction would add only
// delay. From longPath it is predicted in full.
const shortPath, longPath = 3.5, 5

// A view is the Backlog that the law beneath is shown.
type view struct {
	backlog queue.Backlog
	gauge   queue.Gauge
}

// ahead returns b as it is predicted to be. A queue that is empty, or has
// no room for m, is shown as it is: laws learn of idleness and overflow from those.
func (v *view) ahead(now time.Duration, m queue.Meta, b *queue.Backlog, f *forecast) *queue.Backlog {
	v.gauge.Observe(now, b)
	if f.lead == 0 || b.Packets <= 0 {
		return b
	}
	size := max(1, b.Bytes/int64(b.Packets))
	room := int64(queue.MaxPackets)
	if b.Limit > 0 {
		room = int64(b.Limit - b.Packets - 1)
	}
	if spare := b.ByteLimit - b.Bytes - int64(m.Size); b.ByteLimit > 0 && spare < 0 {
		return b
	} else if b.ByteLimit > 0 {
		room = min(room, spare/size)
	}
	if room < 0 {
		return b
	}
	more := min(max(int64(f.lead), int64(1-b.Packets)), room)
	v.backlog = *b
	v.backlog.Packets += int(more)
	v.backlog.Bytes = max(0, b.Bytes+more*size)
	if share := min((f.inFlight()/f.point.length-shortPath)/(longPath-shortPath), 1); share > 0 {
		v.backlog.Wait = v.wait(b, 1+share*float64(more)/float64(b.Packets))
	}
	return &v.backlog
}

// wait returns the time to drain a queue so many times as long as b. The head's own
// wait tells of the queue that it joined, so it serves only where the rate is unknown.
func (v *view) wait(b *queue.Backlog, times float64) time.Duration {
	if b.Sent.Bytes == 0 || b.Bytes <= 0 {
		return tick.Period(times * b.Wait.Seconds())
	}
	return tick.Period(times * float64(b.Bytes) / (v.gauge.PacketRate() * v.gauge.PacketSize()))
}
