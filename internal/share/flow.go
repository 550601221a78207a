package share

import (
	"cmp"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/internal/tree"
	"github.com/aqm/aqm/queue"
)

// minPause is the silence that ends a transfer. A flow that is only in a system call
// is back sooner.
const minPause = 2 * time.Millisecond

// A Flow is one direction of one stream. Call Scheduler.Attach first. One goroutine
// at a time may call Acquire and Return for it, and any may call the rest.
type Flow struct {
	node     *tree.Node // see leaf
	client   *Client
	waiter   *waiter       // while Acquire waits
	seen     time.Duration // when it was last granted bytes
	deadline time.Duration // zero for none
	chunk    atomic.Int32
	credit   int32 // granted and returned, so already paid for
	run      int32 // the bytes granted since it last paused, up to shortTransfer
	listed   bool  // it is in the tree
	closed   bool
}

// Attach makes f one of c's flows, also while it waits as another client's.
func (s *Scheduler) Attach(f *Flow, c *Client) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var moved [2]*Flow
	var now time.Duration
	lone, _ := c.node.Value.(*Flow)
	if f.listed || lone != nil {
		now = time.Since(s.origin)
	}
	for i, each := range [...]*Flow{f, lone} { // the second waits as c itself
		if each != nil && s.leave(now, each) {
			moved[i] = each
		}
	}
	c.hasFlow, c.hasMany = true, c.hasFlow
	f.client, f.node, f.seen = c, nil, longAgo
	s.resize(f)
	for _, each := range moved {
		if each != nil {
			each.waiter.size = min(each.waiter.size, each.Chunk())
			s.join(now, each)
		}
	}
	if moved[0] != nil {
		s.dismissAskers(now, c)
	}
}

// leaf returns the node that f waits as: its client's, unless that has other flows.
func (f *Flow) leaf() *tree.Node {
	if !f.client.hasMany {
		return &f.client.node
	}
	if f.node == nil {
		f.node = new(tree.Node)
		f.client.node.Children().Add(f.node)
	}
	return f.node
}

// Chunk returns the most that a grant to f held when it last asked.
func (f *Flow) Chunk() int { return int(f.chunk.Load()) }

// Acquire waits until f may move some bytes, and returns how many: at least one
// and at most want, which must be positive. The error is net.ErrClosed or
// os.ErrDeadlineExceeded.
func (s *Scheduler) Acquire(f *Flow, want int) (int, error) {
	now := s.lock()
	defer s.mu.Unlock()
	if err := f.stopped(now); err != nil {
		return 0, err
	}
	r := s.request(now, f, want)
	if r.granted > 0 {
		return r.granted, nil
	}
	s.enter(now, f, r)
	return s.await(now, f)
}

// AcquireNow is Acquire for a flow that need not wait, and otherwise returns zero.
func (s *Scheduler) AcquireNow(f *Flow, want int) int {
	now := s.lock()
	defer s.mu.Unlock()
	if f.stopped(now) != nil {
		return 0
	}
	return s.request(now, f, want).granted
}

// request returns what f asks for, granted if it need not wait.
func (s *Scheduler) request(now time.Duration, f *Flow, want int) request {
	size := min(want, s.resize(f))
	if f.credit > 0 && !f.client.barred() {
		size = min(size, int(f.credit))
		s.refund(f, -size)
		return request{granted: size}
	}
	if s.pass(now, f, size) {
		return request{granted: size}
	}
	if want <= s.mostShort(f)-int(f.run) {
		return request{size: want, short: true, since: now}
	}
	return request{size: size, since: now}
}

// pass grants the bytes if nobody waits and the limits allow.
func (s *Scheduler) pass(now time.Duration, f *Flow, bytes int) bool {
	if now-s.seen > absence && s.clients.Ready(now) > now {
		s.link.Wake(now)
	}
	if now-f.seen >= minPause {
		f.run = 0
		f.leaf().Begin()
	}
	passes := s.quota > 0 && s.link.Next() <= now && f.leaf().Pass(now, uint32(bytes))
	if passes {
		s.pay(now, f, bytes, 0)
	}
	return passes
}

// enter gives f a waiter, which collect takes back.
func (s *Scheduler) enter(now time.Duration, f *Flow, r request) {
	f.waiter = s.waiters.Get().(*waiter)
	f.waiter.request = r
	s.join(now, f)
}

// collect returns what f has been granted since enter. It must not be in the tree.
func (s *Scheduler) collect(f *Flow) int {
	w := f.waiter
	if w == nil {
		return 0
	}
	granted := w.granted
	f.waiter, w.asker = nil, nil
	s.waiters.Put(w)
	return granted
}

func (s *Scheduler) await(now time.Duration, f *Flow) (int, error) {
	w := f.waiter
	defer s.collect(f)
	for w.granted == 0 {
		timeout := queue.Never
		if f.deadline != 0 {
			timeout = f.deadline - now
		}
		w.sleep(&s.mu, timeout)
		now = time.Since(s.origin)
		if err := f.stopped(now); err != nil && w.granted == 0 {
			s.leave(now, f)
			s.dispatch(now)
			return 0, err
		}
	}
	return w.granted, nil
}

// join puts a flow that waits into the tree.
func (s *Scheduler) join(now time.Duration, f *Flow) {
	s.usage.Waiting++
	f.listed = true
	leaf, size := f.leaf(), uint32(f.waiter.size)
	leaf.Value = f
	if f.waiter.short {
		if f.run == 0 && f.client.hasMany {
			leaf.Forgive() // its client could have opened a new connection instead
		}
		leaf.GoFirst(now, size)
	} else {
		leaf.Wake(now, size)
	}
	s.timeWaits(now, f.client)
	if s.usage.Waiting > crowd {
		s.shrinkRequests(now)
	}
	s.dispatch(now)
}

// leave takes f out of the tree, and reports whether it was there.
func (s *Scheduler) leave(now time.Duration, f *Flow) bool {
	if !f.listed {
		return false
	}
	f.leaf().GiveUp(now)
	s.unlist(now, f)
	return true
}

// unlist follows when f's leaf has become idle.
func (s *Scheduler) unlist(now time.Duration, f *Flow) {
	s.timeWaits(now, f.client)
	s.usage.Waiting--
	f.listed = false
	f.leaf().Value = nil // so that a wrapper that is never closed can be collected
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
	for c := f.client; c != nil; c = c.tenant() {
		c.bytes = uint64(max(int64(c.bytes)-int64(bytes), 0))
	}
}

// Deadline returns t in the form that SetDeadline takes, where zero too is none.
func (s *Scheduler) Deadline(t time.Time) time.Duration {
	if t.IsZero() {
		return 0
	}
	return cmp.Or(t.Sub(s.origin), -1)
}

// SetDeadline makes Acquire fail from then on, also where it waits.
func (s *Scheduler) SetDeadline(f *Flow, deadline time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f.deadline = deadline
	if f.waiter != nil {
		f.waiter.wake()
	}
}

// Close makes Acquire fail for good, also where it waits.
func (s *Scheduler) Close(f *Flow) {
	s.mu.Lock()
	defer s.mu.Unlock()
	f.closed = true
	if f.listed {
		now := time.Since(s.origin)
		s.leave(now, f)
		f.waiter.wake()
		s.dispatch(now)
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
