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

// readAlone waits for a datagram with an inbox of the session's own, and gives it to use.
func (s *session) readAlone(use func(in *inbox, n int)) error {
	if s.inbox == nil {
		s.inbox = newInbox(1)
	}
	n, err := s.socket.ReadBatch(s.inbox.datagrams)
	if err == nil {
		use(s.inbox, n)
	}
	return err
}
