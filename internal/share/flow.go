package share

import (
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/queue"
)

// A Flow is one direction of one stream. Call Scheduler.Attach first. One goroutine
// at a time may call Acquire and Return for it, and any may call the rest.
type Flow struct {
	member   Member[*Flow]
	client   *Client
	waiter   *waiter // while Acquire waits
	seen     time.Duration
	deadline time.Duration // zero for none
	chunk    atomic.Int32
	credit   int32 // granted and returned, so already paid for
	closed   bool
}

// A waiter is a goroutine that is blocked in Acquire.
type waiter struct {
	woken         chan struct{}
	timer         *time.Timer
	want, granted int
	since         time.Duration
}

func (w *waiter) wake() {
	select {
	case w.woken <- struct{}{}:
	default:
	}
}

// Attach makes f one of c's flows, also while it waits as another client's.
func (s *Scheduler) Attach(f *Flow, c *Client) {
	now := s.lock()
	defer s.mu.Unlock()
	waiting := f.member.Waiting()
	if waiting {
		s.leave(f)
		s.list(now, f.client)
	}
	f.member, f.client, f.seen = NewMember(f), c, longAgo
	s.resize(f)
	if waiting {
		s.arrive(now, f)
		s.join(now, f)
	}
}

// Chunk returns the most that a grant to f held when it last asked.
func (f *Flow) Chunk() int { return int(f.chunk.Load()) }

// resize brings f's chunk up to date, and returns it.
func (s *Scheduler) resize(f *Flow) int {
	chunk := s.chunk(f.client, f.rivals())
	if s.paced && s.rate(f.client) >= pairRate {
		chunk = max(chunk, 2*packetChunk)
	}
	if chunk != f.Chunk() {
		f.chunk.Store(int32(chunk))
	}
	return chunk
}

// Acquire waits until f may move some bytes, and returns how many: at least one
// and at most want, which must be positive. The error is net.ErrClosed or
// os.ErrDeadlineExceeded.
func (s *Scheduler) Acquire(f *Flow, want int) (int, error) {
	now := s.lock()
	defer s.mu.Unlock()
	if err := f.stopped(now); err != nil {
		return 0, err
	}
	n := min(want, s.resize(f))
	if f.credit > 0 && !f.client.suspends {
		n = min(n, int(f.credit))
		s.refund(f, -n)
		return n, nil
	}
	s.converse(now, f, want)
	if s.arrive(now, f); s.passes(now, f, n) {
		return n, nil
	}
	return s.await(now, f, want)
}

func (s *Scheduler) await(now time.Duration, f *Flow, want int) (int, error) {
	w := s.waiters.Get().(*waiter)
	w.want, w.granted, w.since, f.waiter = want, 0, now, w
	defer func() {
		f.waiter = nil
		select {
		case <-w.woken:
		default:
		}
		s.waiters.Put(w)
	}()
	s.join(now, f)
	for w.granted == 0 {
		timeout := queue.Never
		if f.deadline != 0 {
			timeout = f.deadline - now
		}
		s.mu.Unlock()
		w.sleep(timeout)
		now = s.lock()
		if err := f.stopped(now); err != nil && w.granted == 0 {
			s.leave(f)
			s.list(now, f.client)
			s.dispatch(now)
			return 0, err
		}
	}
	return w.granted, nil
}

func (w *waiter) sleep(timeout time.Duration) {
	if timeout == queue.Never {
		<-w.woken
		return
	}
	if w.timer == nil {
		w.timer = time.NewTimer(timeout)
	} else {
		w.timer.Reset(timeout)
	}
	defer w.timer.Stop()
	select {
	case <-w.woken:
	case <-w.timer.C:
	}
}

func (s *Scheduler) join(now time.Duration, f *Flow) {
	s.usage.Waiting++
	f.client.flows.Join(&f.member)
	s.list(now, f.client)
	s.dispatch(now)
}

func (s *Scheduler) leave(f *Flow) {
	s.usage.Waiting--
	f.client.flows.Leave(&f.member)
}

// Return gives back the part of a grant that f could not move. It is taken off the
// counters, and is the first that f gets when it next asks. So a peer that stalls
// costs the others one grant, however often its writer times out.
func (s *Scheduler) Return(f *Flow, bytes int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refund(f, bytes)
}

func (s *Scheduler) refund(f *Flow, bytes int) {
	f.credit += int32(bytes)
	s.usage.Bytes -= uint64(bytes)
	// The grant may have been made to another client, before an Attach.
	f.client.bytes = uint64(max(int64(f.client.bytes)-int64(bytes), 0))
}

// SetDeadline makes Acquire fail from t on, also where it waits. Zero clears it.
func (s *Scheduler) SetDeadline(f *Flow, t time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f.deadline = 0; !t.IsZero() {
		if f.deadline = t.Sub(s.origin); f.deadline == 0 {
			f.deadline = -1
		}
	}
	if f.waiter != nil {
		f.waiter.wake()
	}
}

// Close makes Acquire fail for good, also where it waits.
func (s *Scheduler) Close(f *Flow) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if f.closed = true; f.waiter != nil {
		f.waiter.wake()
	}
}

func (f *Flow) stopped(now time.Duration) error {
	switch {
	case f.closed:
		return net.ErrClosed
	case f.deadline != 0 && now >= f.deadline:
		return os.ErrDeadlineExceeded
	}
	return nil
}
