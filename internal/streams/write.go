package streams

import (
	"context"
	"io"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/aqm/aqm/internal/tree"
	"github.com/aqm/aqm/queue"
)

// closeGrace is how long the Close of a failed stream waits for its destination.
const closeGrace = 250 * time.Millisecond

// A piece is a copy of some bytes of one Write.
type piece struct{ data []byte }

var piecePool = sync.Pool{New: func() any { return new(piece) }}

// A stream holds bytes until its chunks have paid for them. From the oldest, they
// are being written, paid, queued and unqueued.
type stream struct {
	streams *Streams
	ctx     context.Context
	unwatch func() bool
	dst     io.Writer
	meta    queue.Meta
	chunk   Chunk
	group   *streamGroup
	turn    tree.Node
	changed sync.Cond // wakes Write or Close

	pieces                 []*piece
	written                int // of the first piece
	paid, queued, unqueued int
	delivering             bool
	batch, unwritten       net.Buffers // deliver's own

	chunks, window int
	resting        bool
	backoff        time.Duration

	size      int // of its chunks
	pieceSize int // the same, for Write to read without the lock
	measured  int // bytes that have left since measuring
	measuring time.Duration

	err    error // the first
	closed bool
	result error // of Close
}

func (w *stream) Write(p []byte) (sent int, err error) {
	for {
		c := piecePool.Get().(*piece)
		n := min(w.pieceSize, len(p)-sent)
		c.data = append(c.data[:0], p[sent:][:n]...)
		if err := w.add(c); err != nil {
			return sent, err
		}
		sent += n
		if sent == len(p) {
			return sent, nil
		}
	}
}

// add waits until the stream has room for c.
func (w *stream) add(c *piece) error {
	l := w.streams.link
	now := l.LockNow()
	defer l.Unlock()
	if len(c.data) == 0 {
		return w.failure()
	}
	for w.failure() == nil && !l.Closed() && w.full() {
		w.changed.Wait()
		now = l.Now()
		l.SenderWaited(now)
	}
	if l.Closed() {
		w.fail(w.streams.errClosed)
	}
	if w.err != nil {
		return w.err
	}
	if w.chunks == 0 {
		w.measure(now)
	}
	w.pieces = append(w.pieces, c)
	w.unqueued += len(c.data)
	w.streams.offer(now, w)
	w.pieceSize = w.size
	return nil
}

// full reports whether Write must wait. A stream holds no more outside the Qdisc
// than inside, so the Qdisc's limits bound the memory.
func (w *stream) full() bool { return len(w.pieces) >= streamWindow || w.unqueued > w.queued }

func (w *stream) Close() error {
	s := w.streams
	s.link.Lock()
	defer s.link.Unlock()
	if w.closed {
		return w.result
	}
	for w.failure() == nil && len(w.pieces) > 0 {
		w.changed.Wait()
	}
	w.closed, w.result = true, w.err
	w.fail(io.ErrClosedPipe)
	w.unwatch()
	delete(s.open, w)
	s.leaveGroup(w)
	if w.delivering {
		patient := true
		defer time.AfterFunc(closeGrace, func() {
			s.link.Lock()
			defer s.link.Unlock()
			patient = false
			w.changed.Signal()
		}).Stop()
		for w.delivering && patient {
			w.changed.Wait()
		}
	}
	return w.result
}

// failure returns the stream's first error, if it has had one.
func (w *stream) failure() error {
	if w.err == nil && w.ctx.Err() != nil {
		w.fail(context.Cause(w.ctx))
	}
	return w.err
}

func (w *stream) fail(err error) {
	if w.err == nil {
		w.err = err
		w.streams.list(w)
		w.changed.Signal()
	}
}

// pay lets that many more bytes go to the destination.
func (w *stream) pay(bytes int) {
	w.paid += bytes
	if !w.delivering && w.err == nil {
		w.delivering = true
		go w.deliver()
	}
}

// deliver writes what is paid for, all of it in one call where dst allows.
func (w *stream) deliver() {
	mu := w.streams.link
	mu.Lock()
	defer mu.Unlock()
	for w.paid > 0 && w.failure() == nil {
		whole := w.gather()
		mu.Unlock()
		w.unwritten = w.batch
		_, err := w.unwritten.WriteTo(w.dst)
		mu.Lock()
		if err != nil {
			w.fail(err)
		}
		for _, c := range w.pieces[:whole] {
			piecePool.Put(c)
		}
		w.pieces = slices.Delete(w.pieces, 0, whole)
		w.changed.Signal()
	}
	w.delivering = false
	w.changed.Signal()
}

// gather moves the paid bytes to the batch, and returns how many pieces they end.
func (w *stream) gather() (whole int) {
	for w.batch = w.batch[:0]; w.paid > 0; {
		rest := w.pieces[whole].data[w.written:]
		n := min(len(rest), w.paid)
		w.batch = append(w.batch, rest[:n])
		w.paid -= n
		w.written += n
		if n == len(rest) {
			whole, w.written = whole+1, 0
		}
	}
	return whole
}
