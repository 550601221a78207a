package link

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/queue"
)

const (
	// patience is how long a shared Link waits for a socket that has no room.
	patience = 10 * time.Millisecond
	// In the long run it waits for one socket a part in waitOneIn of the time, and
	// writeTime for each datagram, which is ample for a write that does not block.
	waitOneIn = 32
	writeTime = 50 * time.Microsecond
	// maxStalled is how many datagrams may wait for one such socket.
	maxStalled = 256
)

var errStalled = errors.New("link: the socket has had no room for a while, so datagrams were dropped")

// stalled holds the datagrams that have left the queue and found the socket full.
// A goroutine writes them, and ends when there are no more.
type stalled struct {
	mu    sync.Mutex
	items []item
	moved time.Time     // when the goroutine last got anywhere
	done  chan struct{} // nil if there is no goroutine

	// Only the hub's pump uses these.
	credit   time.Duration // how long it may yet wait
	credited time.Time
}

// writing returns a channel that is closed when all have been written, or nil if
// they have, and when the last progress was made.
func (s *stalled) writing() (done <-chan struct{}, moved time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.done, s.moved
}

// await reports whether all have been written. It waits for that, but on a shared
// Link only while the socket has credit and is getting anywhere.
func (s *stalled) await(shared *atomic.Bool) bool {
	for {
		done, moved := s.writing()
		if done == nil {
			return true
		}
		start, left, hurried := time.Now(), patience, shared.Load()
		if hurried {
			s.credit = min(s.credit+start.Sub(s.credited)/waitOneIn, patience)
			s.credited = start
			left = min(s.credit, patience-start.Sub(moved))
			if left <= 0 {
				return false
			}
		}
		written := false
		select {
		case <-done:
			written = true
		case <-time.After(left):
		}
		if hurried {
			s.credit -= time.Since(start)
		}
		if written || hurried {
			return written
		}
	}
}

// write sends what has left the Out queue. A full socket holds the queue up, where
// the law sees it; but one socket must not stop the others of a shared queue.
func (p *port) write(batch []item) {
	shared := &p.out.hub.shared
	for i := range batch {
		batch[i].Value.wire.SetECN(batch[i].Meta.ECN)
	}
	p.stalled.credit = min(p.stalled.credit+time.Duration(len(batch))*writeTime, patience)
	if p.stalled.await(shared) {
		batch = p.send(batch, false)
	}
	if len(batch) > 0 {
		p.stall(batch)
		p.stalled.await(shared)
	}
}

// send writes datagrams, and drops those that the socket refuses. It returns those
// for which there was no room, which are none if wait is set.
func (p *port) send(batch []item, wait bool) (rest []item) {
	for len(batch) > 0 && !p.out.closed.Load() {
		n, err := p.socket.send(batch, wait)
		p.out.delivered(batch[:n])
		batch = batch[n:]
		if errors.Is(err, udp.ErrFull) {
			return batch
		}
		if err != nil && !p.out.closed.Load() {
			p.out.link.lose(batch[:1], queue.Withdrawn)
			batch = batch[1:]
		}
	}
	if len(batch) > 0 {
		p.out.link.lose(batch, queue.Flushed)
	}
	return nil
}

// endBypass takes the outcome of writing a bundle that bypassed the queue, and returns
// the error for its writer.
func (p *port) endBypass(b *bundle, err error) error {
	switch {
	case err == nil:
		p.out.link.delivered(b.items)
	case errors.Is(err, udp.ErrFull): // the writes that follow will queue behind it
		b.own()
		b.taken = len(b.items)
		p.stall(b.items)
		return nil
	default:
		p.out.link.lose(b.items, queue.Withdrawn)
	}
	return err
}

// stall leaves datagrams to be written when the socket has room.
func (p *port) stall(batch []item) {
	s := &p.stalled
	s.mu.Lock()
	room := min(len(batch), maxStalled-len(s.items))
	s.items = append(s.items, batch[:room]...)
	if s.done == nil {
		s.done, s.moved = make(chan struct{}), time.Now()
		go p.writeStalled()
	}
	s.mu.Unlock()
	if room < len(batch) {
		p.fail(errStalled, false)
		p.out.link.lose(batch[room:], queue.Overflow)
	}
}

func (p *port) writeStalled() {
	s := &p.stalled
	var batch []item
	for {
		s.mu.Lock()
		batch, s.items, s.moved = s.items, batch[:0], time.Now()
		if len(batch) == 0 {
			s.items = nil
			close(s.done)
			s.done = nil
			s.mu.Unlock()
			return
		}
		s.mu.Unlock()
		p.send(batch, true)
	}
}
