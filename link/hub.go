package link

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/queue"
)

// A hub lets any number of sockets and devices share a Link. Its pump takes what
// leaves the Link and hands each datagram to the tap that it came by. A Link with
// one tap, whose reader comes to the Link itself, has no pump.
type hub struct {
	link   *Link[*Datagram]
	closed chan struct{} // when the Link is, to senders
	shared atomic.Bool

	mu   sync.Mutex
	taps map[*tap]struct{}
	pump *pump // nil if none runs
}

type pump struct {
	stop context.CancelFunc
	done chan struct{}
}

func hubOf(l *Link[*Datagram]) *hub {
	return l.attach(&hub{link: l, closed: make(chan struct{}), taps: map[*tap]struct{}{}}).(*hub)
}

func (*hub) gone(d *Datagram) bool { return d == nil || d.tap == nil || d.tap.closed.Load() }
func (*hub) reclaim(d *Datagram)   { d.reclaim() }
func (h *hub) sendClosed()         { close(h.closed) }

// open attaches a tap to its Link.
func (t *tap) open() *tap {
	h := hubOf(t.link)
	t.hub = h
	t.owner, _ = t.link.qdisc.(udp.Owner)
	t.drained = make(chan struct{}, 1)
	t.gate.open()

	h.mu.Lock()
	defer h.mu.Unlock()
	h.taps[t] = struct{}{}
	h.shared.Store(len(h.taps) > 1)
	switch {
	case h.pump != nil && t.write == nil:
		t.openMailbox()
	case h.pump == nil && (t.write != nil || len(h.taps) > 1):
		h.startPump()
	}
	return t
}

func (h *hub) startPump() {
	var readers []*tap
	for t := range h.taps {
		if t.write == nil && t.mailbox.Load() == nil {
			t.openMailbox()
			readers = append(readers, t)
		}
	}
	ctx, stop := context.WithCancel(context.Background())
	p := &pump{stop: stop, done: make(chan struct{})}
	h.pump = p
	go func() {
		defer close(p.done)
		defer stop()
		for _, t := range readers {
			t.awaitReader()
		}
		h.dispatch(ctx)
		h.mu.Lock()
		defer h.mu.Unlock()
		if h.pump != p {
			return
		}
		h.pump = nil
		for t := range h.taps { // the Link was closed under them
			if mailbox := t.mailbox.Load(); mailbox != nil {
				mailbox.CloseSend()
			}
		}
	}()
}

// dispatch runs until the Link is closed or ctx ends.
func (h *hub) dispatch(ctx context.Context) {
	items := make([]item, batchSize)
	for {
		n, err := h.link.borrow(ctx, items)
		if err != nil {
			return
		}
		for rest := items[:n]; len(rest) > 0; {
			run := gather(rest, func(a, b *Datagram) bool { return a.tap == b.tap })
			h.deliver(rest[:run])
			rest = rest[run:]
		}
		clear(items[:n])
	}
}

// deliver hands on datagrams of one tap that have left the Link.
func (h *hub) deliver(batch []item) {
	t := batch[0].Value.tap
	switch {
	case h.gone(batch[0].Value):
		h.link.lose(batch, queue.Flushed)
	case t.write != nil:
		t.write(batch)
	default:
		n, err := t.mailbox.Load().SendBatch(context.Background(), batch)
		if err != nil {
			h.link.lose(batch[n:], queue.Flushed)
		}
	}
}

// gather moves the items that are like the first to the front, and returns how many
// they are. Both they and the others keep their order.
func gather(items []item, like func(a, b *Datagram) bool) int {
	n := 1
	for i := 1; i < len(items); i++ {
		if it := items[i]; like(items[0].Value, it.Value) {
			copy(items[n+1:i+1], items[n:i])
			items[n] = it
			n++
		}
	}
	return n
}

// close detaches the tap. The last to go drops what is queued and, unless keepOpen
// is set, closes the Link. The function that it returns waits for any goroutine
// that this has ended.
func (t *tap) close(keepOpen bool) (wait func()) {
	t.closed.Store(true)
	t.gate.close()
	h := t.hub
	h.mu.Lock()
	defer h.mu.Unlock()
	if mailbox := t.mailbox.Load(); mailbox != nil {
		mailbox.Close()
	}
	delete(h.taps, t)
	h.shared.Store(len(h.taps) > 1)
	if len(h.taps) > 0 {
		return func() {}
	}
	if keepOpen {
		h.link.flush()
	} else {
		h.link.Close()
	}
	p := h.pump
	h.pump = nil
	if p != nil {
		p.stop()
	}
	return func() {
		if p != nil {
			<-p.done
		}
		if t.owner != nil {
			t.owner.Closed()
		}
	}
}

// sweep drops what a call has queued just after the last tap closed.
func (h *hub) sweep() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.taps) == 0 {
		h.link.flush()
	}
}
