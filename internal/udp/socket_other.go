//go:build !linux

package udp

import (
	"errors"
	"net/netip"

	"golang.org/x/net/ipv4"
)

// CarriesECN says whether Class is read and written on this system.
const CarriesECN = false

// FlagTruncated is zero: a read that was cut short is not reported on this system.
const FlagTruncated = 0

var errTooLong = errors.New("message too long")

type system struct{}

func (s *Socket) prepare() error { return nil }

// ReadMessages reads one message in the form that package ipv4 uses. That
// package's own read does not work on every system.
func (s *Socket) ReadMessages(messages []ipv4.Message, flags int) (int, error) {
	if flags != 0 {
		return 0, ErrFlags
	}
	err := ReadMessage(s.conn, &messages[0])
	if err != nil {
		return 0, err
	}
	return 1, nil
}

func (s *Socket) read(batch []Datagram) (int, error) {
	d := &batch[0]
	data, control := d.Data[:cap(d.Data)], d.Control[:cap(d.Control)]
	n, controlN, _, from, err := s.conn.ReadMsgUDPAddrPort(data, control)
	if err != nil {
		return 0, err
	}
	*d = Datagram{Data: data[:n], Addr: Unmap(from), Control: control[:controlN]}
	return 1, nil
}

func (s *Socket) write(batch []Datagram, m mode) (int, error) {
	d := &batch[0]
	to := d.Addr
	if to == s.peer {
		to = netip.AddrPort{}
	}
	err := WhenRoom(m.wait, func() error {
		_, _, err := s.conn.WriteMsgUDPAddrPort(d.Data, d.Control, to)
		return err
	})
	if err != nil {
		return 0, err
	}
	return 1, nil
}

// ParseControl appends the control messages of a write to Control, unread.
func (d *Datagram) ParseControl(control []byte) error {
	d.Control = append(d.Control, control...)
	return nil
}

// ParseReceived appends the control messages of a read to Control, unread.
func (d *Datagram) ParseReceived(control []byte) { d.Control = append(d.Control, control...) }

func (d *Datagram) checkSize() error {
	if len(d.Data) > MaxPayloadTo(d.Addr.Addr()) {
		return errTooLong
	}
	return nil
}

// AppendClass returns control as it is.
func AppendClass(control []byte, _ netip.Addr, _ uint8) []byte { return control }

// AppendLocal returns control as it is.
func AppendLocal(control []byte, _ netip.Addr) []byte { return control }

// StoreClass does nothing.
func (*Datagram) StoreClass() {}

// Deliver copies the control messages of a read to oob, if they fit.
func (*Socket) Deliver(oob, control []byte) (n, flags int) {
	if len(control) > len(oob) {
		return 0, 0
	}
	return copy(oob, control), 0
}

// Control runs f on the socket.
func (s *Socket) Control(f func(fd uintptr)) error { return s.raw.Control(f) }

// Check finds no fault: on this system only a write can.
func (*Socket) Check(*Datagram) error { return nil }

func (*Socket) forgetChecks() {}

func refusesJoin(error) bool { return false }
