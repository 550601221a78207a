package forward

import (
	"math/bits"
	"net/netip"
	"sync"
	"time"
	"unsafe"

	"github.com/aqm/aqm/cake"
	"github.com/aqm/aqm/queue"
)

// MaxPacket is the size of the largest IP packet or UDP datagram.
const MaxPacket = 1<<16 - 1

// A Buffer holds one packet on its way through a lane.
type Buffer[H any] struct {
	Data   []byte
	Meta   queue.Meta // as it left the queue
	Header H          // what the host needs to send it on

	due  time.Duration // when it leaves the delay line
	next *Buffer[H]    // the one behind it there
}

// IPPacket implements [cake.Packet]. Data is an IP packet if the Header has a
// packet.IP in it.
func (b *Buffer[H]) IPPacket() []byte {
	if _, ok := any(&b.Header).(interface{ Source() netip.Addr }); ok {
		return b.Data
	}
	return nil
}

// Wash implements [cake.Washable] for a Header that holds the DSCP.
func (b *Buffer[H]) Wash() {
	if header, ok := any(&b.Header).(cake.Washable); ok {
		header.Wash()
	}
}

// footprint is roughly the memory that the buffer takes.
func (b *Buffer[H]) footprint() int { return cap(b.Data) + int(unsafe.Sizeof(*b)) }

// A pool recycles buffers in sizes that double, so that a queue of small
// packets does not cost the memory of large ones.
type pool[H any] [17]sync.Pool

func sizeClass(size int) int { return bits.Len(uint(max(size, 64) - 1)) }

// copyOf returns a buffer with a copy of data, which is at most MaxPacket long.
func (p *pool[H]) copyOf(data []byte) *Buffer[H] {
	class := sizeClass(len(data))
	b, ok := p[class].Get().(*Buffer[H])
	if !ok {
		b = &Buffer[H]{Data: make([]byte, 0, 1<<class)}
	}
	b.Data = append(b.Data, data...)
	return b
}

func (p *pool[H]) put(b *Buffer[H]) {
	*b = Buffer[H]{Data: b.Data[:0]}
	p[sizeClass(cap(b.Data))].Put(b)
}
