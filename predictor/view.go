package predictor

import (
	"time"

	"github.com/aqm/aqm/internal/tick"
	"github.com/aqm/aqm/queue"
)

// A view is the Backlog that the law beneath is shown.
type view struct {
	backlog queue.Backlog
	gauge   queue.Gauge
}

// ahead returns b as it will be with lead more packets. A queue that is empty, or has
// no room for m, is shown as it is: laws learn of idleness and overflow from those.
func (v *view) ahead(now time.Duration, m queue.Meta, b *queue.Backlog, lead int) *queue.Backlog {
	v.gauge.Observe(now, b)
	if lead == 0 || b.Packets <= 0 {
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
	more := min(max(int64(lead), int64(1-b.Packets)), room)
	v.backlog = *b
	v.backlog.Packets += int(more)
	v.backlog.Bytes = max(0, b.Bytes+more*size)
	v.backlog.Wait = v.wait(b)
	return &v.backlog
}

// wait returns the time that the predicted queue takes to drain. The head's own wait
// tells of the queue that it joined, so it serves only where the rate is unknown.
func (v *view) wait(b *queue.Backlog) time.Duration {
	if b.Sent.Bytes == 0 || b.Bytes <= 0 {
		return tick.Period(b.Wait.Seconds() * float64(v.backlog.Packets) / float64(b.Packets))
	}
	return tick.Period(float64(v.backlog.Bytes) / (v.gauge.PacketRate() * v.gauge.PacketSize()))
}
