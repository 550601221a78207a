package bandwidth

import (
	"bytes"
	"cmp"
	"io"
	"sync"

	"github.com/aqm/aqm/internal/share"
)

// A half is one direction of a wrapper.
type half struct {
	mu   sync.Mutex // held for a whole call, so that two Writes never interleave
	flow share.Flow
}

// A refusal is an error from the Scheduler, not from what is wrapped.
type refusal struct{ error }

func (r refusal) Unwrap() error { return r.error }

// write gives p to dst a grant at a time.
func (h *half) write(s *share.Scheduler, dst io.Writer, p []byte) (sent int, err error) {
	if len(p) == 0 {
		return dst.Write(p)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for sent < len(p) && err == nil {
		var n int
		n, err = turn(s, &h.flow, len(p)-sent, func(granted int) (int, error) {
			n, err := dst.Write(p[sent : sent+granted])
			if n < granted {
				err = cmp.Or(err, io.ErrShortWrite)
			}
			return n, err
		})
		sent += n
	}
	return sent, err
}

// turn waits for a grant of at most want bytes, and has move use it.
func turn(s *share.Scheduler, f *share.Flow, want int, move func(granted int) (int, error)) (int, error) {
	granted, err := s.Acquire(f, want)
	if err != nil {
		return 0, refusal{err}
	}
	n, err := move(granted)
	if n < granted {
		s.Return(f, granted-n)
	}
	return n, err
}

// acquireAll waits for leave to move a message, which cannot be split.
func (h *half) acquireAll(s *share.Scheduler, size int) error {
	for paid := 0; paid < size; {
		granted, err := s.Acquire(&h.flow, size-paid)
		if err != nil {
			s.Return(&h.flow, paid)
			return refusal{err}
		}
		paid += granted
	}
	return nil
}

// writeMessage gives p to dst whole.
func (h *half) writeMessage(s *share.Scheduler, dst io.Writer, p []byte) (int, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := h.acquireAll(s, len(p)); err != nil {
		return 0, err
	}
	n, err := dst.Write(p)
	if n < len(p) {
		s.Return(&h.flow, len(p)-n)
	}
	return n, err
}

// A readHalf reads first and waits afterwards, since it cannot know when bytes
// will come. What it has read and may not yet deliver, it holds.
type readHalf struct {
	half
	held *heldRead
}

// A heldRead is the rest of what one Read of the source returned.
type heldRead struct {
	data []byte
	err  error
}

func (h *readHalf) read(s *share.Scheduler, src io.Reader, p []byte) (int, error) {
	if len(p) == 0 {
		return src.Read(p)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.held != nil {
		return h.readHeld(s, p)
	}
	n, err := src.Read(p[:min(len(p), h.flow.Chunk())])
	if n <= 0 {
		return n, err
	}
	granted, refused := s.Acquire(&h.flow, n)
	if granted == n {
		return n, err
	}
	h.held = &heldRead{bytes.Clone(p[granted:n]), err}
	if refused != nil {
		return 0, refusal{refused}
	}
	return granted, nil
}

func (h *readHalf) readHeld(s *share.Scheduler, p []byte) (int, error) {
	held := h.held
	n, err := s.Acquire(&h.flow, min(len(p), len(held.data)))
	if err != nil {
		return 0, refusal{err}
	}
	copy(p, held.data[:n])
	if held.data = held.data[n:]; len(held.data) > 0 {
		return n, nil
	}
	h.held = nil
	return n, held.err
}

// readMessage delivers one message whole.
func (h *readHalf) readMessage(s *share.Scheduler, src io.Reader, p []byte) (n int, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.held != nil {
		n, err, h.held = copy(p, h.held.data), h.held.err, nil
	} else {
		n, err = src.Read(p)
	}
	if refused := h.acquireAll(s, n); refused != nil {
		h.held = &heldRead{bytes.Clone(p[:n]), err}
		return 0, refused
	}
	return n, err
}
