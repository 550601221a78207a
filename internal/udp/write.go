package udp

import (
	"errors"
	"net"
	"net/netip"
)

// ErrFull is the error for a write that would have had to wait for room in the
// socket's buffer.
var ErrFull = errors.New("the socket's send buffer is full")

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
			if written, _ = s.write(batch[n:n+1], mode{wait: true}); written == 0 {
				return n, s.writeError(&batch[n], err)
			}
		}
		n += written
	}
	return n, nil
}

// Send writes the datagrams in order, going on after those that fail, and returns
// how many it has dealt with: all, unless the socket is full and wait is false.
//
// Every error goes to report. One that concerns the socket, and not only one of
// its destinations, is what the kernel would have kept for the next call.
func (s *Socket) Send(batch []Datagram, wait bool, report func(err error, ofSocket bool)) (n int) {
	// sendmmsg discards the error of any message but the first, and on a connected
	// socket that error does not come again.
	m := mode{wait: wait, join: true, single: s.peer.IsValid()}
	for n < len(batch) {
		written, err := s.write(batch[n:], m)
		switch {
		case err == nil:
			n += written
		case errors.Is(err, ErrFull):
			return n
		case errors.Is(err, net.ErrClosed):
			report(s.writeError(&batch[n], err), true)
			return len(batch)
		case m.join && batch[n].Segment > 0 && refusesJoin(err):
			m.join = false
		default:
			_, again := s.write(batch[n:n+1], m)
			if errors.Is(again, ErrFull) {
				report(s.writeError(&batch[n], err), true)
				return n
			}
			if again != nil {
				s.forgetChecks()
			}
			report(s.writeError(&batch[n], err), again == nil)
			n++
		}
	}
	return n
}

func (s *Socket) writeError(d *Datagram, err error) error {
	op := &net.OpError{Op: "write", Net: "udp", Source: s.conn.LocalAddr(), Addr: s.conn.RemoteAddr(), Err: Cause(err)}
	if d.Addr.IsValid() {
		op.Addr = net.UDPAddrFromAddrPort(d.Addr)
	}
	return op
}

// Cause returns what a *net.OpError wraps, or else err.
func Cause(err error) error {
	for {
		op, ok := errors.AsType[*net.OpError](err)
		if !ok {
			return err
		}
		err = op.Err
	}
}
