package link

import (
	"context"
	"time"

	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/queue"
)

// A feeder is all that Streams use of a Link. It lets one
// owner be both sender and receiver, and refill the Qdisc after each departure without
// letting go of the Link's lock. Its methods need that lock, except those
// that take it and close.
type feeder[T any] struct{ link *Link[T] }

func (f feeder[T]) Lock()   { f.link.mu.Lock() }
func (f feeder[T]) Unlock() { f.link.mu.Unlock() }

// lock is Lock that returns the time.
func (f feeder[T]) lock() time.Duration { return f.link.lock() }

// now reads the real clock, which qdiscTime lags while departures are being made up.
func (f feeder[T]) now() time.Duration       { return f.link.elapsed() }
func (f feeder[T]) qdiscTime() time.Duration { return f.link.now }

func (f feeder[T]) close() error              { return f.link.Close() }
func (f feeder[T]) backpressure() bool        { return f.link.backpressure }
func (f feeder[T]) closed() bool              { return f.link.closed }
func (f feeder[T]) finished() bool            { return f.link.finished() }
func (f feeder[T]) rate() queue.Rate          { return f.link.clock.Rate() }
func (f feeder[T]) empty() bool               { return f.link.qdisc.Len() == 0 }
func (f feeder[T]) fits(m queue.Meta) bool    { return f.link.qdisc.Fits(m) }
func (f feeder[T]) enqueue(v T, m queue.Meta) { f.link.qdisc.Enqueue(f.link.now, v, m) }
func (f feeder[T]) flush()                    { f.link.qdisc.Flush(f.link.now) }

// skipTo brings the Qdisc's time up to now. All that was due must have been taken.
func (f feeder[T]) skipTo(now time.Duration) { f.link.now = now }

// take fills items with the packets that are due.
func (f feeder[T]) take(now time.Duration, items []queue.Item[T]) int {
	return f.link.takeDue(now, items)
}

// await sleeps until a packet may be due, and wake sees that it does not sleep too long.
func (f feeder[T]) await(now time.Duration) { f.link.awaitPacket(context.Background(), now) }
func (f feeder[T]) wake()                   { f.link.wakeReceiver() }

// senderWaited says that the Link has kept a writer waiting until now.
func (f feeder[T]) senderWaited(now time.Duration) { f.link.senderWaited(now) }

// forgive cancels what is still owed for the last packet.
func (f feeder[T]) forgive(now time.Duration) {
	f.link.clock = shaper.New(f.rate())
	f.link.clock.Idle(now)
}
