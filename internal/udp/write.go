package udp

import (
	"errors"
	"net"
	"net/netip"
)

// A mode says how to write.
type mode struct {
	wait   bool // for room in the socket's buffer
	join   bool // neighbours into GSO writes
	single bool // message to each system call
}

// Describe fills in d for a write of b to addr, with the given control messages and
// the socket's own options. It refuses what the kernel would refuse on any path.
func (s *Socket) Describe(d *Datagram, b, control []byte, addr netip.AddrPort) error {
	o := s.options.Load()
	d.Data, d.Addr, d.Class, d.Segment, d.Control = b, addr, o.class(addr.Addr()), o.segment, d.Control[:0]
	if err := d.ParseControl(control); err != nil {
		return err
	}
	return d.checkSize()
}

// TryWrite writes batch[0] as it is. The error is ErrFull, or has the kernel's.
func (s *Socket) TryWrite(batch *[1]Datagram) error {
	_, err := s.write(batch[:], mode{})
	return err
}

// WriteBatch writes the datagrams in order and returns how many it wrote. An
// error is about batch[n]; the caller may go on with batch[n+1:].
func (s *Socket) WriteBatch(batch []Datagram) (n int, err error) {
	for n < len(batch) {
		written, err := s.write(batch[n:], mode{wait: true})
		if err != nil {
			// A connected socket fails one write to report an ICMP error about an
			// earlier datagram. That is no reason to lose this one.
			written, _ = s.write(batch[n:n+1], mode{wait: true})
			if written == 0 {
				return n, s.writeError(&batch[n], err)
			}
		}
		n += written
	}
	return n, nil
}

// Send is WriteBatch for datagrams that have been queued, and joins their segments.
// Unless wait is set it stops with ErrFull where it would have to wait.
//
// A write that fails is tried once more. If the error then does not come again, it goes
// to report. It is of the socket if it is the news of an ICMP message, which the kernel
// would have given to the next read or write; any other concerned that write alone.
func (s *Socket) Send(batch []Datagram, wait bool, report func(err error, ofSocket bool)) (n int, err error) {
	// sendmmsg discards the error of any message but the first, and on a connected
	// socket that error does not come again.
	m := mode{wait: wait, join: true, single: s.peer.IsValid()}
	for n < len(batch) {
		written, err := s.write(batch[n:], m)
		switch {
		case err == nil:
			n += written
		case errors.Is(err, ErrFull):
			return n, ErrFull
		case m.join && batch[n].Segment > 0 && refusesJoin(err):
			m.join = false
		default:
			_, again := s.write(batch[n:n+1], m)
			if again == nil || again.Error() != err.Error() {
				report(s.writeError(&batch[n], err), s.HearsICMP() && !refusedByHost(err))
			}
			if errors.Is(again, ErrFull) {
				return n, ErrFull
			}
			if again != nil {
				s.forgetChecks()
				return n, s.writeError(&batch[n], again)
			}
			n++
		}
	}
	return n, nil
}

func (s *Socket) writeError(d *Datagram, err error) error {
	op := &net.OpError{Op: "write", Net: "udp", Source: s.conn.LocalAddr(), Addr: s.conn.RemoteAddr(), Err: Cause(err)}
	if d.Addr.IsValid() {
		op.Addr = net.UDPAddrFromAddrPort(d.Addr)
	}
	return op
}
