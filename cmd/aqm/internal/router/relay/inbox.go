package relay

import (
	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/queue"
)

// An inbox is the memory for one read. Each datagram has room for the largest.
type inbox struct {
	datagrams []udp.Datagram
	items     []queue.Item[*buffer]
}

func newInbox(size int) *inbox {
	in := &inbox{datagrams: make([]udp.Datagram, size)}
	for i := range in.datagrams {
		in.datagrams[i].Data = make([]byte, udp.MaxPayload)
	}
	return in
}

func (in *inbox) sendTo(l *lane) {
	l.Send(in.items)
	in.items = in.items[:0]
}
