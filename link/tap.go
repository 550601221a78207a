package link

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"

	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/queue"
)

// mailboxBytes bounds a mailbox, as a receive buffer does a socket.
const mailboxBytes = 2 << 20

// A tap is one socket's or device's use of a Link, in one direction.
type tap struct {
	link  *Link[*Datagram]
	rawIP bool
	// write takes what leaves the Link. It is nil if a reader comes for that.
	write func(batch []item)
	// emptied, if not nil, hears when pending falls to zero. The Link may be locked.
	emptied func()

	hub     *hub
	owner   udp.Owner // the Link's Qdisc, if it is one
	gate    gate
	pending atomic.Int64  // its datagrams that are not borrowed
	drained chan struct{} // has a value after pending has fallen to zero
	closed  atomic.Bool
	// mailbox has what has left a shared Link for this tap's reader.
	mailbox atomic.Pointer[Link[*Datagram]]
	// receiving is held while the reader is at the Link itself.
	receiving sync.Mutex
}

// recycle ends the lives of the tap's datagrams.
func (t *tap) recycle(items []item) {
	for i := range items {
		items[i].Value.recycle()
		items[i].Value = nil
	}
	t.settle(len(items))
}

// delivered ends the lives of datagrams that the socket or the reader has taken.
func (t *tap) delivered(items []item) {
	if len(items) > 0 {
		t.link.delivered(items)
		t.recycle(items)
	}
}

func (t *tap) settle(n int) {
	if n == 0 || t.pending.Add(-int64(n)) != 0 {
		return
	}
	signal(t.drained)
	if t.emptied != nil {
		t.emptied()
	}
}

// drain waits until the tap has no datagram on its way, or ctx ends.
func (t *tap) drain(ctx context.Context) error {
	for t.pending.Load() > 0 {
		select {
		case <-t.drained:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// openMailbox makes the tap's reader leave the Link to the hub.
func (t *tap) openMailbox() {
	q, _ := queue.New[*Datagram](queue.Config{Limits: queue.Limits{ByteLimit: mailboxBytes}}) // constants in range
	mailbox, _ := New(q, Config{})
	mailbox.OnDrop(func(d *Datagram, m queue.Meta, why queue.Reason) { t.link.lose([]item{{Value: d, Meta: m}}, why) })
	t.mailbox.Store(mailbox)
	t.gate.interrupt()
}

// awaitReader returns when a reader that has been given a mailbox has left the Link.
// It may have taken another tap's datagram, which the pump must not overtake.
func (t *tap) awaitReader() {
	t.receiving.Lock()
	defer t.receiving.Unlock()
}

// receive waits for the tap's datagrams, or for ctx, which is from its gate. The
// error is that of the gate; a closed Link counts as net.ErrClosed.
func (t *tap) receive(ctx context.Context, items []item) (int, error) {
	t.receiving.Lock()
	if mailbox := t.mailbox.Load(); mailbox != nil {
		t.receiving.Unlock()
		n, err := mailbox.RecvBatch(ctx, items)
		return n, gateError(ctx, err)
	}
	defer t.receiving.Unlock()
	n, err := t.link.borrow(ctx, items)
	if err != nil {
		return 0, gateError(ctx, err)
	}
	own := 0
	for i := range n {
		if items[i].Value.tap == t {
			items[own] = items[i]
			own++
		} else { // the Link has just become shared
			t.hub.deliver(items[i : i+1])
		}
	}
	clear(items[own:n])
	if own == 0 {
		return 0, errInterrupted
	}
	return own, nil
}

// gateError turns the error of a Link that was called with a gate's context into
// that of a socket.
func gateError(ctx context.Context, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, ErrClosed):
		return net.ErrClosed
	default:
		return context.Cause(ctx)
	}
}
