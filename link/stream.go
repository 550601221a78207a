package link

import (
	"context"
	"errors"
	"io"

	"github.com/aqm/aqm/internal/streams"
	"github.com/aqm/aqm/queue"
)

// A Chunk stands for a piece of a byte stream in the queue of [Streams]. It is
// exported only so that the queue's type can be written: queue.Qdisc[*link.Chunk].
//
// Deprecated: Use package bandwidth, which needs no queue of chunks.
type Chunk streams.Chunk

// Streams shares a Link between byte streams, under a discipline of the caller's
// choice. A stream whose destination stalls holds up only itself.
//
// Deprecated: Use package bandwidth. Its Listener shares a rate between connections,
// and a Limiter's Writer between any other streams.
type Streams struct{ inner *streams.Streams }

// NewStreams takes l and its drop callback over, and starts a goroutine that Close
// ends. l must have Backpressure. Any Qdisc will do: a chunk that it drops is
// counted as dropped, and queued again, so no byte is lost.
//
// Deprecated: Use bandwidth.New or bandwidth.Listener.
func NewStreams(l *Link[*Chunk]) (*Streams, error) {
	if l == nil || !(feeder{l}).backpressure() {
		return nil, errors.New("link: Streams need a Link with Backpressure")
	}
	inner := streams.New(feeder{l}, ErrClosed)
	l.OnDrop(func(c *Chunk, m queue.Meta, why queue.Reason) { inner.Dropped((*streams.Chunk)(c), m, why) })
	return &Streams{inner}, nil
}

// Close closes the Link, dropping what it holds. Open streams fail with ErrClosed.
func (s *Streams) Close() error { return s.inner.Close() }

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
	return s.inner.Open(ctx, dst, m)
}
