package link

import (
	"context"
	"time"

	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/internal/streams"
	"github.com/aqm/aqm/queue"
)

// A feeder is all that Streams use of a Link. It implements [streams.Link], which says
// what each method does.
type feeder struct{ link *Link[*Chunk] }

func (f feeder) backpressure() bool { return f.link.backpressure }

func (f feeder) Lock()                          { f.link.mu.Lock() }
func (f feeder) Unlock()                        { f.link.mu.Unlock() }
func (f feeder) LockNow() time.Duration         { return f.link.lock() }
func (f feeder) Close() error                   { return f.link.Close() }
func (f feeder) Now() time.Duration             { return f.link.elapsed() }
func (f feeder) QdiscTime() time.Duration       { return f.link.now }
func (f feeder) SkipTo(now time.Duration)       { f.link.now = now }
func (f feeder) Closed() bool                   { return f.link.closed }
func (f feeder) Finished() bool                 { return f.link.finished() }
func (f feeder) Rate() queue.Rate               { return f.link.clock.Rate() }
func (f feeder) Empty() bool                    { return f.link.qdisc.Len() == 0 }
func (f feeder) Fits(m queue.Meta) bool         { return f.link.qdisc.Fits(m) }
func (f feeder) Flush()                         { f.link.qdisc.Flush(f.link.now) }
func (f feeder) Await(now time.Duration)        { f.link.awaitPacket(context.Background(), now) }
func (f feeder) Wake()                          { f.link.wakeReceiver() }
func (f feeder) SenderWaited(now time.Duration) { f.link.senderWaited(now) }

func (f feeder) Enqueue(c *streams.Chunk, m queue.Meta) {
	f.link.qdisc.Enqueue(f.link.now, (*Chunk)(c), m)
}

func (f feeder) Take(now time.Duration) (queue.Item[*streams.Chunk], bool) {
	found := f.link.takeDue(now, f.link.one[:]) == 1
	item := &f.link.one[0]
	return queue.Item[*streams.Chunk]{Value: (*streams.Chunk)(f.link.takeOne()), Meta: item.Meta, Arrived: item.Arrived}, found
}

func (f feeder) Forgive(now time.Duration) {
	f.link.clock = shaper.New(f.Rate())
	f.link.clock.Idle(now)
}
