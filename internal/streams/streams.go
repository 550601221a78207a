// Package streams puts byte streams through a link.Link. It is the inside of
// link.Streams, which is deprecated and says how it behaves.
package streams

import (
	"context"
	"io"
	"sync"
	"time"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/tree"
	"github.com/aqm/aqm/queue"
)

// A Link is a link.Link whose one owner is both sender and receiver, and so can refill
// the Qdisc after each departure without letting go of the lock. All methods but Lock,
// LockNow and Close need that lock.
type Link interface {
	sync.Locker
	// LockNow is Lock that returns the time.
	LockNow() time.Duration
	Close() error

	// Now reads the real clock, which QdiscTime lags while departures are being made up.
	Now() time.Duration
	QdiscTime() time.Duration
	// SkipTo brings the Qdisc's time up to now. All that was due must have been taken.
	SkipTo(now time.Duration)

	Closed() bool   // to senders
	Finished() bool // closed and empty
	Rate() queue.Rate

	// These are the Qdisc's.
	Empty() bool
	Fits(m queue.Meta) bool
	Enqueue(c *Chunk, m queue.Meta)
	Flush()

	// Take returns the next chunk, if one is due.
	Take(now time.Duration) (queue.Item[*Chunk], bool)
	// Await sleeps until a chunk may be due, and Wake sees that it does not sleep too long.
	Await(now time.Duration)
	Wake()
	// SenderWaited says that the Link has kept a writer waiting until now.
	SenderWaited(now time.Duration)
	// Forgive cancels what is still owed for the last chunk.
	Forgive(now time.Duration)
}

// A Chunk stands for a piece of a stream in the Qdisc. The bytes stay with their stream,
// which sends as many as its chunks have paid for. So it does not matter which chunk
// leaves first, or that one is dropped.
type Chunk struct{ stream *stream }

// Streams are all the streams of one Link.
type Streams struct {
	link      Link
	errClosed error // for those that the Link's closing cuts short
	pump      sync.WaitGroup

	// The Link's lock guards the rest, and every stream and group.
	open    map[*stream]struct{}
	groups  map[queue.Meta]*streamGroup
	order   *tree.Tree // for room in the Qdisc
	largest int        // of the chunks queued since the Qdisc was last empty
	stale   bool       // they were cut for a far higher rate
	cut     bool       // the Link's Close has flushed it
}

// New starts a goroutine that Close ends. The Link's drop callback must call Dropped.
func New(l Link, errClosed error) *Streams {
	s := &Streams{
		link: l, errClosed: errClosed,
		open: map[*stream]struct{}{}, groups: map[queue.Meta]*streamGroup{}, order: tree.New(tree.Config{}),
	}
	s.pump.Go(s.run)
	return s
}

// run serves the Link whenever a chunk is due and no writer has done so.
func (s *Streams) run() {
	now := s.link.LockNow()
	defer s.link.Unlock()
	s.step(now)
	for !s.link.Finished() {
		s.link.Await(now)
		now = s.link.Now()
		s.step(now)
	}
	for w := range s.open {
		if w.unqueued > 0 {
			w.fail(s.errClosed)
		}
	}
}

// Close closes the Link, dropping what it holds. Open streams fail.
func (s *Streams) Close() error {
	err := s.link.Close()
	s.pump.Wait()
	s.link.Lock()
	defer s.link.Unlock()
	for w := range s.open {
		if len(w.pieces) > 0 {
			w.fail(s.errClosed)
		}
	}
	return err
}

// Open returns a writer whose bytes reach dst through the Link, in order.
func (s *Streams) Open(ctx context.Context, dst io.Writer, m queue.Meta) io.WriteCloser {
	if m.ECN == ecn.NotECT {
		m.ECN = ecn.ECT0 // a law that marks saves queueing the chunk again
	}
	w := &stream{streams: s, ctx: ctx, dst: dst, meta: m, size: minChunk, pieceSize: minChunk, window: streamWindow}
	w.chunk.stream, w.changed.L = w, s.link
	s.link.Lock()
	defer s.link.Unlock()
	s.open[w] = struct{}{}
	s.joinGroup(w)
	w.unwatch = context.AfterFunc(ctx, func() {
		s.link.Lock()
		defer s.link.Unlock()
		w.fail(context.Cause(ctx))
	})
	return w
}
