package link

import (
	"context"
	"net"
	"slices"
	"sync"

	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/queue"
)

type item = queue.Item[*Datagram]

// A bundle is a batch of one tap's datagrams on its way into a queue. They are
// borrowed at first, and are copied only if they have to wait.
type bundle struct {
	tap *tap
	// Beyond its length, items keeps borrowed Datagrams for reuse.
	items []item
	owned bool
	taken int // how many leading items the Link has already

	write [1]udp.Datagram // what a caller is writing
}

var bundles = sync.Pool{New: func() any { return new(bundle) }}

// newBundle returns an empty bundle for one write, which must release it.
func newBundle(t *tap) *bundle {
	b := bundles.Get().(*bundle)
	b.tap = t
	return b
}

func (b *bundle) release() {
	b.reset()
	bundles.Put(b)
}

// route is add unless the tap's owner keeps the data out. It returns their tag, to be given
// back with the next of the batch.
func (b *bundle) route(from *udp.Datagram, data []byte, peer net.Addr, m queue.Meta, last any) (tag any) {
	keep := true
	if owner := b.tap.owner; owner != nil {
		tag, keep = owner.Route(data, from, peer, last)
	}
	if keep {
		b.add(from, data, peer, m, tag)
	}
	return tag
}

// add borrows data, which is all or part of from.
func (b *bundle) add(from *udp.Datagram, data []byte, peer net.Addr, m queue.Meta, tag any) {
	b.items = slices.Grow(b.items, 1)[:len(b.items)+1]
	last := &b.items[len(b.items)-1]
	if last.Value == nil {
		last.Value = datagrams.Get().(*Datagram)
	}
	d := last.Value
	d.origin, d.wire.Data, d.tap = from, data, b.tap
	d.peer, d.call = peer, writeCall{}
	udp.SetTag(&d.tagged, tag)
	last.Meta = m
}

// own makes the datagrams fit to outlive the call that brought them.
func (b *bundle) own() {
	if b.owned {
		return
	}
	b.owned = true
	b.tap.pending.Add(int64(len(b.items)))
	for i := range b.items {
		b.items[i].Value.own()
	}
}

// bypass reports whether the caller may deliver the bundle itself, as it is, and must
// then tell the Link how that went. Otherwise it must go on to send the bundle.
//
// It is never so while the tap has another datagram anywhere on its way.
func (b *bundle) bypass() (passed bool) {
	switch {
	case b.tap.pending.Load() != 0:
	case b.tap.owner != nil && b.ownerPasses():
		passed = true // the Link's counters miss them, but an owner keeps its own
	default:
		b.taken, passed = b.tap.link.bypass(b.items, b.own)
	}
	return passed
}

func (b *bundle) ownerPasses() bool {
	var tag any
	for i, it := range b.items {
		if i > 0 && udp.TagOf(it.Value) != tag {
			return false
		}
		tag = udp.TagOf(it.Value)
	}
	return b.tap.owner.Pass(tag, int(total(b.items).Bytes))
}

// send empties b into the queue. It returns the bytes of payload that it did not take.
func (b *bundle) send(ctx context.Context) (left int, err error) {
	b.own()
	n, err := b.tap.link.SendBatch(ctx, b.items[b.taken:])
	b.taken += n
	if b.tap.closed.Load() {
		b.tap.hub.sweep()
	}
	for _, it := range b.items[b.taken:] {
		left += len(it.Value.wire.Data)
	}
	b.reset()
	return left, err
}

// reset empties b, and discards what the Link has not taken.
func (b *bundle) reset() {
	if b.owned {
		b.tap.recycle(b.items[b.taken:])
		clear(b.items)
	}
	b.items, b.owned, b.taken = b.items[:0], false, 0
}
