package udp

import (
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
	batcher *ipv4.PacketConn
	reader  *reader // made by the first read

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
