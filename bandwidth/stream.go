package bandwidth

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/internal/share"
)

// A half is one direction of a wrapper.
type half struct {
	mu    sync.Mutex // held for a whole call, so that two Writes never interleave
	turns *share.Scheduler
	flow  share.Flow
	watch watch
	seat  *seat // nil if it waits for a path

	intake *intake // nil unless it reads a TCP connection

	closed, halfClosed atomic.Bool // the inner Close has returned; the inner CloseWrite has
}

// A refusal is the end of a wait, as opposed to an error of what is wrapped.
type refusal struct{ error }

// errInnerClosed stands for whatever error the closed thing itself gives.
var errInnerClosed = errors.New("what is wrapped is closed")

// acquire waits for a grant of at most want bytes.
func (h *half) acquire(want int) (int, error) {
	if h.closed.Load() {
		return 0, refusal{errInnerClosed}
	}
	if free := h.seat.usePrepaid(h.way(), 1, want); free > 0 {
		h.intake.notice(want)
		return free, nil
	}
	for {
		allowed, err := h.seat.allows(want)
		if err != nil {
			return 0, refusal{err}
		}
		granted, err := h.await(allowed)
		if err != nil {
			return 0, err
		}
		spent := h.seat.spendGrant(h.turns, &h.flow, granted)
		if spent > 0 {
			h.seat.prepay(h.way(), spent)
			return spent, nil
		}
	}
}

func (h *half) await(want int) (int, error) {
	if h.intake == nil { // a call that need not wait needs no watch, whose timer is costly
		if granted := h.turns.AcquireNow(&h.flow, want); granted > 0 {
			return granted, nil
		}
	}
	h.beginWait()
	granted, err := h.intake.acquire(h.turns, &h.flow, want)
	failure := h.endWait()
	switch {
	case err == nil:
		return granted, nil
	case h.halfClosed.Load():
		return 0, refusal{errInnerClosed}
	}
	return 0, refusal{cmp.Or(failure, err)}
}

// giveBack returns what was acquired and could not be moved.
func (h *half) giveBack(bytes int) { h.seat.giveBack(h.way(), h.turns, &h.flow, bytes) }

func (h *half) way() int {
	if h.seat != nil && h.turns == h.seat.limiter.ways[reading] {
		return reading
	}
	return writing
}

// explain turns a refusal into the error that the bare call would give. Once what is
// wrapped has been closed, an empty call of it has that error. Otherwise word makes it.
func (h *half) explain(err error, call func([]byte) (int, error), word func(error) error) error {
	refused, ok := err.(refusal) //nolint:errorlint // a refusal is never wrapped
	if !ok {
		return err
	}
	if !errors.Is(refused.error, errInnerClosed) {
		return word(refused.error)
	}
	_, own := call(nil)
	if own == nil {
		return word(net.ErrClosed)
	}
	return own
}

// stop ends every wait of h, which may be nil, for good.
func (h *half) stop() {
	if h != nil {
		h.turns.Close(&h.flow)
	}
}

// closeWrite half-closes inner, and if that succeeds stops the halves, which may be nil.
func closeWrite(inner writeCloser, halves ...*half) error {
	err := inner.CloseWrite()
	if err != nil {
		return err
	}
	for _, h := range halves {
		if h != nil {
			h.halfClosed.Store(true)
			h.stop()
		}
	}
	return nil
}

// setDeadline gives t to what is wrapped and to the halves, which may be nil. A net.Pipe
// fails it once the peer has gone, which is no refusal of deadlines.
func setDeadline(inner func(time.Time) error, t time.Time, halves ...*half) error {
	err := inner(t)
	refused := err != nil && !errors.Is(err, io.ErrClosedPipe)
	for _, h := range halves {
		if h != nil {
			h.setDeadline(t, refused)
		}
	}
	return err
}

// write gives p to dst a grant at a time, or whole if it is a message.
func (h *half) write(dst io.Writer, p []byte, message bool) (sent int, err error) {
	switch {
	case len(p) == 0:
		return dst.Write(p)
	case message:
		return h.writeMessage(dst.Write, p)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for sent < len(p) && err == nil {
		var n int
		n, err = h.turn(len(p)-sent, func(granted int) (int, error) {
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
func (h *half) turn(want int, move func(granted int) (int, error)) (int, error) {
	granted, err := h.acquire(want)
	if err != nil {
		return 0, err
	}
	n, err := move(granted)
	if n < granted {
		h.giveBack(granted - n)
	}
	return n, err
}

// gather waits for grants of size bytes in all, and returns how many it got.
func (h *half) gather(size int) (paid int, err error) {
	for paid < size && err == nil {
		var granted int
		granted, err = h.acquire(size - paid)
		paid += granted
	}
	return paid, err
}

// acquireAll waits for leave to move a message, which cannot be split.
func (h *half) acquireAll(size int) error {
	paid, err := h.gather(size)
	if err != nil {
		h.giveBack(paid)
	}
	return err
}

// acquirePart is acquire, but grants all of want or none if it is no larger than unsplit.
// More than a packet is most likely of a stream, whose reader would take a timeout for an
// idle peer. So at a deadline it gets what has been granted.
func (h *half) acquirePart(want, unsplit int) (int, error) {
	if want > unsplit {
		return h.acquire(want)
	}
	paid, err := h.gather(want)
	if err == nil || paid > 0 && want > onePacket && timedOut(err) {
		return paid, nil
	}
	h.giveBack(paid)
	return 0, err
}

func timedOut(err error) bool {
	refused, ok := errors.AsType[refusal](err)
	return ok && errors.Is(refused.error, os.ErrDeadlineExceeded)
}

// writeMessage sends p whole.
func (h *half) writeMessage(send func([]byte) (int, error), p []byte) (int, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	err := h.acquireAll(len(p))
	if err != nil {
		return 0, err
	}
	n, err := send(p)
	if n < len(p) {
		h.giveBack(len(p) - n)
	}
	return n, err
}

// A readHalf reads first and waits afterwards, since it cannot know when bytes
// will come. What it has read and may not yet deliver, it holds.
type readHalf struct {
	half
	held     *heldRead
	reported atomic.Bool // see noteError
}

// A heldRead is the rest of what one Read of the source returned.
type heldRead struct {
	data []byte
	from net.Addr
	err  error
}

// explain never gives io.EOF for a refusal: bytes are held, so that is not the end.
func (h *readHalf) explain(err error, call func([]byte) (int, error), word func(error) error) error {
	explained := h.half.explain(err, call, word)
	if errors.Is(explained, io.EOF) && !errors.Is(err, io.EOF) {
		return word(net.ErrClosed)
	}
	return explained
}

// read delivers at most a grant of src, or whole what is no larger than unsplit.
func (h *readHalf) read(src io.Reader, p []byte, unsplit int) (int, error) {
	switch {
	case len(p) == 0:
		return src.Read(p)
	case unsplit == anySize:
		n, _, err := h.readMessage(func(p []byte) (int, net.Addr, error) {
			n, err := src.Read(p)
			return n, nil, err
		}, p)
		return n, err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.held != nil {
		return h.readHeld(p, unsplit)
	}
	n, err := src.Read(p[:min(len(p), max(h.flow.Chunk(), unsplit))])
	if n <= 0 {
		return n, err
	}
	granted, refused := h.acquirePart(n, unsplit)
	if granted == n {
		return n, err
	}
	h.held = &heldRead{data: bytes.Clone(p[granted:n]), err: err}
	return granted, refused
}

func (h *readHalf) readHeld(p []byte, unsplit int) (int, error) {
	held := h.held
	n, err := h.acquirePart(min(len(p), len(held.data)), unsplit)
	if err != nil {
		return 0, err
	}
	copy(p, held.data[:n])
	held.data = held.data[n:]
	if len(held.data) > 0 {
		return n, nil
	}
	h.held = nil
	return n, held.err
}

// readMessage delivers one message whole.
func (h *readHalf) readMessage(receive func([]byte) (int, net.Addr, error), p []byte) (n int, from net.Addr, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	held := h.held
	if held != nil {
		n, from, err = copy(p, held.data), held.from, held.err
	} else {
		n, from, err = receive(p)
	}
	refused := h.acquireAll(n)
	if refused == nil {
		h.held = nil
		return n, from, err
	}
	if held == nil {
		h.held = &heldRead{bytes.Clone(p[:n]), from, err}
	}
	return 0, nil, refused
}
