package udp

import (
	"errors"
	"hash/maphash"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// unreadable is a payload that the kernel cannot copy, or nil if there is none.
var unreadable = sync.OnceValue(func() []byte {
	b, _ := unix.Mmap(-1, 0, 1<<16, unix.PROT_NONE, unix.MAP_PRIVATE|unix.MAP_ANON)
	return b
})

// checked remembers the longest datagram that each path has been found to take,
// for all sockets. An entry is a path's hash with that length in its low 16 bits.
var (
	checked  [1 << 15]atomic.Uint64
	pathSeed = maphash.MakeSeed()
)

// Check returns the error that writing d would give, and sends nothing. So a write
// that has to queue can still fail at once for want of a route or for its size.
//
// The kernel finds the route, reads the control messages and compares the length
// with the MTU before it copies the payload. Check offers a payload that cannot be
// copied, so EFAULT says that all else was in order. That costs as much as a write,
// and is done once for each destination and again for a longer datagram.
func (s *Socket) Check(d *Datagram) error {
	size := max(len(d.Data), 1)
	if d.Segment > 0 {
		size = min(size, d.Segment)
	}
	path := maphash.Comparable(pathSeed, d.Addr) ^ maphash.Bytes(pathSeed, d.Control) ^ s.salt.Load()
	entry := &checked[path%uint64(len(checked))]
	path &^= 0xffff
	if known := entry.Load(); known&^0xffff == path && int(known&0xffff) >= size {
		return nil
	}
	if s.options.Load().corked || unreadable() == nil { // a failed write discards what is corked
		return nil
	}
	probe := [1]Datagram{{Data: unreadable()[:size], Addr: d.Addr, Class: d.Class, Control: d.Control}}
	switch err := s.TryWrite(&probe); {
	case errors.Is(err, unix.EFAULT), errors.Is(err, ErrFull):
		entry.Store(path | uint64(size))
		return nil
	default:
		return err
	}
}

// forgetChecks is for when a path or an option may have changed.
func (s *Socket) forgetChecks() {
	s.salt.Store(rand.Uint64())
	s.zones.Clear()
}
