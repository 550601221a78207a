package link

import (
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"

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
	gate    gate
	pending atomic.Int64 // its datagrams that are not borrowed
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

func (t *tap) settle(n int) {
	if n > 0 && t.pending.Add(-int64(n)) == 0 && t.emptied != nil {
		t.emptied()
	}
}

// openMailbox makes the tap's reader leave the Link to the hub.
func (t *tap) openMailbox() {
	q, _ := queue.New[*Datagram](queue.Config{Limits: queue.Limits{ByteLimit: mailboxBytes}}) // constants in range
	mailbox, _ := New(q, Config{})
	mailbox.OnDrop(func(d *Datagram, _ queue.Meta, _ queue.Reason) { d.reclaim() })
	t.mailbox.Store(mailbox)
	t.gate.interrupt()
}

// awaitReader returns when a reader that has been given a mailbox has left the Link.
// It may have taken another tap's datagram, which the pump must not overtake.
func (t *tap) awaitReader() {
	t.receiving.Lock()
	defer t.receiving.Unlock()
}

// deliver takes datagrams of the tap that have left the Link.
func (t *tap) deliver(batch []item) {
	switch mailbox := t.mailbox.Load(); {
	case t.closed.Load():
		t.recycle(batch)
	case t.write != nil:
		t.write(batch)
	default:
		n, _ := mailbox.SendBatch(context.Background(), batch)
		t.recycle(batch[n:])
	}
}

// receive waits for the tap's datagrams, or for ctx, which is from its gate. The
// error is that of the gate; a closed Link counts as net.ErrClosed.
func (t *tap) receive(ctx context.Context, items []item) (int, error) {
	t.receiving.Lock()
	from := t.mailbox.Load()
	if from == nil {
		from = t.link
		defer t.receiving.Unlock()
	} else {
		t.receiving.Unlock()
	}
	n, err := from.RecvBatch(ctx, items)
	if err != nil {
		return 0, gateError(ctx, err)
	}
	own := 0
	for i := range n {
		// Another's comes only at the moment when the Link becomes shared.
		if owner := items[i].Value.tap; owner == t {
			items[own] = items[i]
			own++
		} else if owner != nil {
			owner.deliver(items[i : i+1])
		}
	}
	if clear(items[own:n]); own == 0 {
		return 0, errInterrupted
	}
	return own, nil
}

// gateError turns the error of a Link that was called with a gate's context into
// that of a socket.
func gateError(ctx context.Context, err error) error {
	if errors.Is(err, ErrClosed) {
		return net.ErrClosed
	}
	return context.Cause(ctx)
}
