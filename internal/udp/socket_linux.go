package udp

import (
	"net"
	"sync"
	"sync/atomic"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

// CarriesECN says whether Class is read and written on this system.
const CarriesECN = true

// FlagTruncated is the flag of a read that was cut short.
const FlagTruncated = unix.MSG_TRUNC

const maxBatch = 64

type system struct {
	// Despite its name, this makes recvmmsg calls for either family.
	batcher  *ipv4.PacketConn
	messages []ipv4.Message // for read; it grows to the largest batch used

	wildcard bool // it is bound to every address

	lending sync.Mutex
	lent    int // calls of Control under way

	salt  atomic.Uint64 // of the socket's entries in checked
	zones sync.Map      // the interfaces' numbers, by name
}

func (s *Socket) prepare() error {
	s.batcher = ipv4.NewPacketConn(s.conn)
	return s.setOptions()
}

// ReadMessages reads a batch in the form that package ipv4 uses.
func (s *Socket) ReadMessages(messages []ipv4.Message, flags int) (int, error) {
	n, err := s.batcher.ReadBatch(messages, flags)
	return max(n, 0), err
}

func (s *Socket) read(batch []Datagram) (int, error) {
	batch = batch[:min(len(batch), maxBatch)]
	for len(s.messages) < len(batch) {
		s.messages = append(s.messages, ipv4.Message{Buffers: make([][]byte, 1), OOB: make([]byte, ControlSize)})
	}
	messages := s.messages[:len(batch)]
	for i := range messages {
		messages[i].Buffers[0] = batch[i].Data[:cap(batch[i].Data)]
	}
	n, err := s.ReadMessages(messages, 0)
	for i := range messages {
		messages[i].Buffers[0] = nil
	}
	for i := range n {
		m, d := &messages[i], &batch[i]
		*d = Datagram{Data: d.Data[:m.N], Control: d.Control[:0], Truncated: m.Flags&unix.MSG_TRUNC != 0}
		if from, ok := m.Addr.(*net.UDPAddr); ok {
			d.Addr = Unmap(from.AddrPort())
		}
		d.ParseReceived(m.OOB[:m.NN])
	}
	return n, err
}
