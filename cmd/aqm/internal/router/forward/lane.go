// Package forward is what "aqm link" and "aqm relay" share: two lanes, each a
// discipline, a rate and a fixed delay, and their statistics.
package forward

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

const (
	// BatchSize is the most packets that go through a lock or a system call together.
	BatchSize = 64

	// oversleep is how late a shaper's timer wakes on an idle machine, at worst.
	oversleep = 2 * time.Millisecond

	// warnEvery keeps a fault that lasts from flooding the log.
	warnEvery = 10 * time.Second
)

// Config describes a lane.
type Config struct {
	Name     string // for statistics and warnings
	Spec     aqm.Spec
	Rate     queue.Rate    // zero for no limit
	Auto     bool          // give the lane a Limiter
	Overhead int           // as in link.Config
	Framing  queue.Framing // likewise
	Delay    time.Duration // after the queue
	Warn     func(error)   // hears of faults that the lane survives; may be nil
}

// A Lane carries packets one way. H is what the host keeps with each.
type Lane[H any] struct {
	// Limiter finds the rate of each path, for the device or sockets that the lane's
	// owner puts under it. It is nil without Config.Auto.
	Limiter *bandwidth.Limiter

	config Config
	link   *link.Link[*Buffer[H]]
	origin time.Time
	pool   pool[H]
	plans  queue.Plans // nil if the discipline has no peers
	names  names
	sleep  func(time.Duration) // replaces the alarm in tests

	undelivered atomic.Uint64
	nextWarning atomic.Int64
}

// NewLane returns a lane that is not yet running.
func NewLane[H any](c Config) (*Lane[H], error) {
	q, err := aqm.New[*Buffer[H]](c.Spec)
	if err != nil {
		return nil, err
	}
	l := &Lane[H]{config: c}
	if l.link, err = link.New(q, link.Config{Rate: c.Rate, Overhead: c.Overhead, Framing: c.Framing}); err != nil {
		return nil, err
	}
	if c.Auto {
		l.Limiter, _ = bandwidth.New(bandwidth.Config{Auto: true}) // which is valid
	}
	l.plans = l.link.Plans()
	l.OnDrop(func(H) {})
	l.origin = time.Now() // as near to the link's own as can be
	return l, nil
}

// OnDrop has f told of each packet that the queue drops. Call it before Run.
func (l *Lane[H]) OnDrop(f func(H)) {
	l.link.OnDrop(func(b *Buffer[H], _ queue.Meta, _ queue.Reason) {
		f(b.Header)
		l.pool.put(b)
	})
}

// Link returns the lane's queue, for a rate controller to steer.
func (l *Lane[H]) Link() *link.Link[*Buffer[H]] { return l.link }

func (l *Lane[H]) now() time.Duration { return time.Since(l.origin) }

// Copy returns an item for Send that holds a copy of data.
func (l *Lane[H]) Copy(data []byte, header H, m queue.Meta) queue.Item[*Buffer[H]] {
	b := l.pool.copyOf(data)
	b.Header = header
	return queue.Item[*Buffer[H]]{Value: b, Meta: m}
}

// Send offers packets to the queue. It never waits, and does nothing once the
// lane has stopped.
func (l *Lane[H]) Send(items []queue.Item[*Buffer[H]]) {
	_, _ = l.link.SendBatch(context.Background(), items)
	clear(items)
}

// Run gives packets to deliver as they come out of the lane, until ctx ends. It
// then drops what is queued. Deliver may reorder its batch but must not keep it.
func (l *Lane[H]) Run(ctx context.Context, deliver func([]*Buffer[H])) error {
	defer l.link.Close()
	finish := func(batch []*Buffer[H]) {
		deliver(batch)
		for _, b := range batch {
			l.pool.put(b)
		}
	}
	if l.config.Delay == 0 {
		l.drain(ctx, finish)
		return nil
	}
	alarm, err := newAlarm()
	if err != nil {
		return err
	}
	defer alarm.close()
	if l.sleep == nil {
		l.sleep = alarm.sleep
	}
	wire := newLine[H](lineMemory, l.now, l.sleep)
	defer context.AfterFunc(ctx, wire.close)()
	var draining sync.WaitGroup
	defer draining.Wait()
	draining.Go(func() { l.drain(ctx, wire.put) })
	for batch := make([]*Buffer[H], BatchSize); ; {
		n := wire.take(batch)
		if n == 0 {
			return nil
		}
		finish(batch[:n])
	}
}

// drain passes on what leaves the queue.
//
// A packet's delay counts from when the rate let it go, not from when the
// shaper's timer woke. Otherwise packets would arrive in clumps, and late.
func (l *Lane[H]) drain(ctx context.Context, next func([]*Buffer[H])) {
	items, batch := make([]queue.Item[*Buffer[H]], BatchSize), make([]*Buffer[H], BatchSize)
	var free time.Duration // when the last packet had been sent
	for {
		n, err := l.link.RecvBatch(ctx, items)
		if err != nil {
			return
		}
		now := l.now()
		for i := range n {
			item := &items[i]
			left := now
			if l.config.Rate != 0 {
				left = min(now, max(free, item.Arrived, now-oversleep))
				free = left + l.config.Rate.Time(l.config.Framing.Size(int64(item.Meta.Size)+int64(l.config.Overhead)))
			}
			batch[i] = item.Value
			batch[i].Meta, batch[i].due = item.Meta, left+l.config.Delay
		}
		next(batch[:n])
	}
}

// Undelivered counts a packet that came out of the lane and could not be sent on.
func (l *Lane[H]) Undelivered(why error) {
	l.undelivered.Add(1)
	l.Warn(why)
}

// Warn reports a fault, unless the lane has reported one lately.
func (l *Lane[H]) Warn(fault error) {
	now, next := l.now(), l.nextWarning.Load()
	if l.config.Warn != nil && int64(now) >= next && l.nextWarning.CompareAndSwap(next, int64(now+warnEvery)) {
		l.config.Warn(fmt.Errorf("%s: %w", l.config.Name, fault))
	}
}
