package link

import (
	"time"
)

// One goroutine at a time reads a TUN's device. A caller of Read does so itself while
// it keeps up, which saves two copies and a change of goroutine. Once it is the
// bottleneck, or the rate is, the pump takes over, so that the backlog stands in the
// queue and not in the device.
const (
	nobodysTurn int32 = iota
	readersTurn
	pumpsTurn

	// lookEvery is how often the pump looks whether the reader is away from the device.
	lookEvery = 4 * time.Millisecond
)

// takeTurn reports whether Read may go to the device, and if so gives it the turn.
func (t *TUN) takeTurn() bool {
	if t.injected.Load() || t.tap.pending.Load() != 0 || !t.turn.CompareAndSwap(nobodysTurn, readersTurn) {
		return false
	}
	select {
	case <-t.tap.hub.closed:
	default:
		if t.tap.pending.Load() == 0 {
			return true
		}
	}
	t.turn.Store(nobodysTurn)
	t.watch()
	return false
}

// watch makes sure that the pump will look again.
func (t *TUN) watch() {
	if !t.armed.Load() && !t.armed.Swap(true) {
		t.alarm.Reset(lookEvery)
	}
}

// leaveToPump gives the pump the turn, with arrivals to queue and the error that
// came with them. Read cannot queue them itself: under backpressure it would wait
// for itself.
func (t *TUN) leaveToPump(err error) {
	t.turn.Store(pumpsTurn)
	t.handed <- err
}

// run is the pump.
func (t *TUN) run() {
	defer t.alarm.Stop()
	t.fill(t.readOwn())
	for closed := t.tap.hub.closed; ; {
		select {
		case err := <-t.handed:
			t.fill(err)
		case <-t.alarm.C:
			t.armed.Store(false)
			if t.turn.CompareAndSwap(nobodysTurn, pumpsTurn) {
				t.fill(t.readOwn())
			}
		case <-closed:
			// Read must end with the queue, and only this ends its wait in the device.
			closed = nil
			if !t.tap.closed.Load() && t.turn.Load() == readersTurn {
				_ = t.closeDevice() // Close returns it
			}
		case <-t.done:
			return
		}
	}
}

func (t *TUN) readOwn() error {
	_, err := t.readDevice(t.bufs, headroom)
	return err
}

// fill queues the arrivals, which came with err, and goes on reading until the
// reader keeps up or the device fails. It also reads after the queue has closed,
// since a device may need that to finish closing.
func (t *TUN) fill(err error) {
	for ; ; err = t.readOwn() {
		n, keepsUp := len(t.arrivals.items), t.keepsUp()
		_, _ = t.arrivals.send(t.life) // Read reports a closed queue
		again := n == 0 && err != nil && t.failure.Load() != nil
		if !t.note(n, err) {
			return
		}
		if again { // the next try is the reader's, when it has seen the error
			t.turn.Store(nobodysTurn)
			t.tap.gate.interrupt()
			return
		}
		if keepsUp {
			t.turn.Store(nobodysTurn)
			t.watch()
			t.tap.gate.interrupt() // the reader may be waiting again already, or still
			return
		}
	}
}

// keepsUp reports whether the arrivals find the reader waiting and the link idle.
func (t *TUN) keepsUp() bool {
	return !t.injected.Load() && t.waiting.Load() && t.tap.pending.Load() == 0 && t.tap.link.idle(t.arrivals.items)
}

// A deviceError is an error of the device that Read has yet to return.
type deviceError struct {
	err    error
	final  bool // the device is not read again, and the error is returned for good
	passed bool // packets have come since, so it need not wait for the queue to empty
}

// note takes the outcome of reading the device, and reports whether to read again.
func (t *TUN) note(packets int, err error) bool {
	old := t.failure.Load()
	if old != nil && !old.passed && packets > 0 {
		t.failure.CompareAndSwap(old, &deviceError{err: old.err, passed: true})
	}
	if err == nil {
		return true
	}
	closed, transient := t.tap.closed.Load(), t.config.Transient
	if !closed && transient != nil && transient(err) {
		return true
	}
	final := closed || transient != nil || meansClosed(err)
	t.failure.Store(&deviceError{err: err, final: final, passed: !final && old != nil && packets > 0})
	t.announce()
	return !final
}

// announce wakes a Read that waits at the queue, if it has an error to return.
func (t *TUN) announce() {
	if t.failure.Load() != nil {
		t.tap.gate.interrupt()
	}
}

// takeError returns the device's error, if it is time to.
func (t *TUN) takeError() error {
	failure := t.failure.Load()
	if failure == nil || !failure.passed && t.tap.pending.Load() != 0 {
		return nil
	}
	if !failure.final {
		t.failure.Store(nil)
	}
	return failure.err
}
