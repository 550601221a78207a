package streams

import (
	"time"

	"github.com/aqm/aqm/internal/tree"
	"github.com/aqm/aqm/queue"
)

const (
	// A chunk is about chunkTime of its stream's rate, and so at most that of the
	// link, which is what a light stream may have to wait for.
	chunkTime          = time.Millisecond
	minChunk, maxChunk = 1500, 64 << 10
	// streamWindow is how many chunks one stream has under way. They outlast the
	// default CatchUp, so one stream can fill a link whose receiver wakes late.
	streamWindow = 32
	// groupWindow is how many chunks a group may have queued when there are
	// others, so that one under a low cap does not fill the Qdisc.
	groupWindow = 256
	// A stream's rate is taken over measureChunks or measureTime, whichever is less.
	measureChunks, measureTime = 8, 20 * time.Millisecond
	// A chunk is stale if it is staleFactor too large for its link, or for its
	// stream after a wait of staleWait.
	staleFactor, staleWait = 4, 250 * time.Millisecond
	// mostPassed is how many groups without room one feed looks past.
	mostPassed = 8
	// maxBackoff is the longest wait before a dropped chunk is queued again.
	maxBackoff = 128 * time.Millisecond
)

// A streamGroup is the streams that a Qdisc can tell apart only by Flow. Room in
// the Qdisc goes to groups in turn, and then to their streams, so a group with more
// streams than the Qdisc has room for keeps nobody out.
type streamGroup struct {
	key          queue.Meta
	turn         tree.Node
	open, chunks int
}

func (s *Streams) joinGroup(w *stream) {
	key := w.meta
	key.Size, key.Flow = 0, 0
	g := s.groups[key]
	if g == nil {
		g = &streamGroup{key: key}
		s.order.Add(&g.turn)
		s.groups[key] = g
	}
	g.open++
	w.turn.Value = w
	g.turn.Children().Add(&w.turn)
	w.group = g
}

func (s *Streams) leaveGroup(w *stream) {
	w.group.open--
	if w.group.open == 0 {
		delete(s.groups, w.group.key)
	}
}

// list puts w in line for room in the Qdisc if it can use some, or else takes it out.
func (s *Streams) list(w *stream) {
	now, g := s.link.QdiscTime(), w.group
	switch {
	case w.unqueued == 0 || w.chunks >= w.window || w.err != nil || w.resting:
		w.turn.Rest(now)
	case w.chunks == 0 && !w.turn.Busy():
		w.turn.GoFirst(now, s.nextChunk(w))
	default:
		w.turn.Wake(now, s.nextChunk(w))
	}
	if g.chunks < groupWindow || len(s.groups) == 1 {
		g.turn.Hold(now, now)
	} else {
		g.turn.Hold(now, queue.Never)
	}
}

func (s *Streams) nextChunk(w *stream) uint32 { return uint32(min(w.unqueued, w.size, s.linkChunk())) }

// step takes every chunk that is due, and refills the Qdisc after each.
func (s *Streams) step(now time.Duration) {
	for {
		if !s.cut && (s.stale || s.largest >= staleFactor*s.linkChunk()) {
			s.recut(now)
		}
		s.feed()
		item, ok := s.link.Take(now)
		if !ok {
			break
		}
		s.departed(item)
	}
	s.link.Wake()
}

// recut empties the Qdisc, so that its chunks are queued again in smaller sizes.
func (s *Streams) recut(now time.Duration) {
	if !s.stale { // the last chunk left at the old rate, and need not be paid for at the new
		s.link.Forgive(now)
	}
	s.stale, s.largest = false, 0
	s.link.Flush()
	s.cut = false
}

// feed queues chunks while there is room.
func (s *Streams) feed() {
	now, passed := s.link.QdiscTime(), make([]*streamGroup, 0, mostPassed)
	for len(passed) < mostPassed && !s.cut {
		turn, _ := s.order.Next(now)
		if turn == nil {
			break
		}
		w := turn.Value.(*stream)
		g, m := w.group, w.meta
		m.Size = s.nextChunk(w)
		for s.link.Empty() && m.Size > 1 && !s.link.Fits(m) {
			m.Size /= 2
		}
		switch {
		case s.link.Fits(m) || s.link.Empty():
			s.enqueue(w, m)
		case w.chunks > 0: // the departure of its own will list it again
			w.turn.Rest(now)
		default:
			g.turn.Hold(now, queue.Never)
			if g.chunks == 0 { // otherwise likewise
				passed = append(passed, g)
			}
		}
	}
	for _, g := range passed {
		g.turn.Hold(now, now)
	}
}

func (s *Streams) enqueue(w *stream, m queue.Meta) {
	size := int(m.Size)
	if s.link.Empty() {
		s.largest = 0
	}
	s.largest = max(s.largest, size)
	w.turn.Charge(s.link.QdiscTime(), m.Size)
	w.count(1, size)
	w.unqueued -= size
	s.list(w)
	w.changed.Signal()
	s.link.Enqueue(&w.chunk, m)
}

func (w *stream) count(chunks, bytes int) {
	w.chunks += chunks
	w.group.chunks += chunks
	w.queued += bytes
}

func (s *Streams) departed(item queue.Item[*Chunk]) {
	w, size, now := item.Value.stream, int(item.Meta.Size), s.link.QdiscTime()
	w.count(-1, -size)
	w.window, w.backoff = min(w.window+1, streamWindow), 0
	w.measured += size
	waited := now - max(w.measuring, item.Arrived)
	w.measure(now)
	if waited > staleWait && size >= staleFactor*w.size {
		s.stale = true
	}
	w.pay(size)
	s.list(w)
}

// Dropped has a chunk's bytes queued again. As TCP does, the stream then keeps fewer
// under way, and rests for a while if it has none.
func (s *Streams) Dropped(c *Chunk, m queue.Meta, why queue.Reason) {
	w := c.stream
	w.count(-1, -int(m.Size))
	w.unqueued += int(m.Size)
	if why == queue.Flushed {
		s.cut = true
	} else {
		w.window = max(min(w.window, w.chunks+1)/2, 1)
		if w.chunks == 0 {
			s.rest(w)
		}
	}
	s.list(w)
}

func (s *Streams) rest(w *stream) {
	w.resting, w.backoff = true, min(max(2*w.backoff, chunkTime), maxBackoff)
	time.AfterFunc(w.backoff, func() {
		now := s.link.LockNow()
		defer s.link.Unlock()
		w.resting = false
		s.offer(now, w)
	})
}

// offer lets w queue what it can, from now.
func (s *Streams) offer(now time.Duration, w *stream) {
	if !s.link.Empty() {
		s.step(now)
	}
	s.link.SkipTo(now)
	s.list(w)
	s.step(now)
}

// measure sizes w's chunks by the rate that it has lately had.
func (w *stream) measure(now time.Duration) {
	elapsed := now - w.measuring
	if w.measured < measureChunks*w.size && elapsed < measureTime {
		return
	}
	size := float64(w.measured) * float64(chunkTime) / float64(max(elapsed, 1))
	w.size = max(int(min(size, 2*float64(w.size), float64(w.streams.linkChunk()))), minChunk)
	w.measured, w.measuring = 0, now
}

func (s *Streams) linkChunk() int {
	rate := s.link.Rate()
	if rate == 0 {
		return maxChunk
	}
	return int(min(max(rate/8/queue.Rate(time.Second/chunkTime), minChunk), maxChunk))
}
