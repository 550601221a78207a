package link

import (
	"context"
	"errors"
	"io"
	"sync"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/tree"
	"github.com/aqm/aqm/queue"
)

// A Chunk stands for a piece of a byte stream in the queue of [Streams]. It is
// exported only so that the queue's type can be written: queue.Qdisc[*link.Chunk].
//
// The bytes stay with their stream, which sends as many as its chunks have paid
// for. So it does not matter which chunk leaves first, or that one is dropped.
//
// Deprecated: Use package bandwidth, which needs no queue of chunks.
type Chunk struct{ stream *stream }

// Streams shares a Link between byte streams, under a discipline of the caller's
// choice. A stream whose destination stalls holds up only itself.
//
// Deprecated: Use package bandwidth. Its Listener shares a rate between connections,
// and a Limiter's Writer between any other streams.
type Streams struct {
	link feeder[*Chunk]
	pump sync.WaitGroup

	// The Link's lock guards the rest, and every stream and group.
	*members
	largest int  // of the chunks queued since the Qdisc was last empty
	stale   bool // they were cut for a far higher rate
	cut     bool // the Link's Close has flushed it
	one     [1]queue.Item[*Chunk]
}

// members stand behind a pointer, so that Streams is a comparable type.
type members struct {
	open   map[*stream]struct{}
	groups map[queue.Meta]*streamGroup
	order  *tree.Tree[*stream] // for room in the Qdisc
}

// NewStreams takes l and its drop callback over, and starts a goroutine that Close
// ends. l must have Backpressure. Any Qdisc will do: a chunk that it drops is
// counted as dropped, and queued again, so no byte is lost.
//
// Deprecated: Use bandwidth.New or bandwidth.Listener.
func NewStreams(l *Link[*Chunk]) (*Streams, error) {
	link := feeder[*Chunk]{l}
	if l == nil || !link.backpressure() {
		return nil, errors.New("link: Streams need a Link with Backpressure")
	}
	s := &Streams{link: link, members: &members{
		open: map[*stream]struct{}{}, groups: map[queue.Meta]*streamGroup{}, order: tree.New[*stream](tree.Config{}),
	}}
	l.OnDrop(s.dropped)
	s.pump.Go(s.run)
	return s, nil
}

// run serves the Link whenever a chunk is due and no writer has done so.
func (s *Streams) run() {
	now := s.link.lock()
	defer s.link.Unlock()
	s.step(now)
	for !s.link.finished() {
		s.link.await(now)
		now = s.link.now()
		s.step(now)
	}
	for w := range s.open {
		if w.unqueued > 0 {
			w.fail(ErrClosed)
		}
	}
}

// Close closes the Link, dropping what it holds. Open streams fail with ErrClosed.
func (s *Streams) Close() error {
	err := s.link.close()
	s.pump.Wait()
	s.link.Lock()
	defer s.link.Unlock()
	for w := range s.open {
		if len(w.pieces) > 0 {
			w.fail(ErrClosed)
		}
	}
	return err
}

// Open returns a writer whose bytes reach dst through the Link, in order. They are
// queued with m, so give each stream its own m.Flow. One goroutine may use it.
//
// Write returns once the bytes are copied, and waits while the stream has 32 pieces
// under way; a piece is a millisecond of the rate that the stream gets, from 1500
// bytes to 64 KB. Close must be called. It waits until dst has everything, and
// leaves dst open, so only Close can tell that the bytes arrived.
//
// After an error from dst, the Link or ctx, nothing more is written, and both
// return that error. Close then gives a write to dst that has begun a quarter of a
// second to end; close dst to end one that has stalled.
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
