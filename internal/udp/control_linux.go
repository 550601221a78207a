package udp

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"
)

var errControl = fmt.Errorf("%w: malformed control message", os.NewSyscallError("sendmsg", unix.EINVAL))

// A control message starts with its length as a size_t, then its level and its
// type as ints. The bytes are not cast to a struct, as a caller's may be unaligned.
const (
	lengthSize = unix.SizeofCmsghdr - 8

	pktinfo4Source = 4 // offset of ipi_spec_dst
)

type kind struct{ level, typ uint32 }

var (
	kindClass4   = kind{unix.IPPROTO_IP, unix.IP_TOS}
	kindClass6   = kind{unix.IPPROTO_IPV6, unix.IPV6_TCLASS}
	kindPktinfo4 = kind{unix.IPPROTO_IP, unix.IP_PKTINFO}
	kindPktinfo6 = kind{unix.IPPROTO_IPV6, unix.IPV6_PKTINFO}
	kindGSO      = kind{unix.IPPROTO_UDP, unix.UDP_SEGMENT}
	kindGRO      = kind{unix.IPPROTO_UDP, unix.UDP_GRO}
)

// ParseControl reads the control messages of a write to d.Addr. It sets Class and
// Segment if they are among them, and appends the others to Control.
func (d *Datagram) ParseControl(control []byte) error {
	for len(control) >= unix.SizeofCmsghdr {
		k, body, rest, err := next(control)
		if err != nil {
			return err
		}
		control = rest
		value, ok := integer(body)
		switch ipv4 := d.Addr.Addr().Is4(); {
		case k == kindGSO:
			if len(body) != 2 {
				return errControl
			}
			d.Segment = value
		case k != kindClass4 && k != kindClass6:
			d.Control = appendMessage(d.Control, k, body)
		case ipv4 != (k == kindClass4): // the kernel heeds only the peer's family
		case !ipv4 && len(body) == 4 && value == -1: // the socket's own
		case !ok || len(body) == 2 || !ipv4 && len(body) != 4 || value < 0 || value > math.MaxUint8:
			return errControl
		default:
			d.Class = uint8(value)
		}
	}
	return nil
}

// ParseReceived reads the control messages of a read. If Control has a capacity it
// appends them there, but for the segment size.
func (d *Datagram) ParseReceived(control []byte) {
	keep := cap(d.Control) > 0
	for len(control) >= unix.SizeofCmsghdr {
		k, body, rest, err := next(control)
		if err != nil {
			return
		}
		control = rest
		switch value, _ := integer(body); k {
		case kindGRO:
			d.Segment = max(value, 0)
			continue
		case kindClass4, kindClass6:
			d.Class = uint8(value)
		default:
			d.noteLocal(k, body)
		}
		if keep {
			d.Control = appendMessage(d.Control, k, body)
		}
	}
}

// noteLocal reads the address that a reply should come from. For a broadcast or
// multicast datagram that is not its destination.
func (d *Datagram) noteLocal(k kind, body []byte) {
	switch {
	case k == kindPktinfo4 && len(body) >= unix.SizeofInet4Pktinfo:
		d.Local = netip.AddrFrom4([4]byte(body[pktinfo4Source:]))
	case k == kindPktinfo6 && len(body) >= unix.SizeofInet6Pktinfo:
		if addr := netip.AddrFrom16([16]byte(body)); !addr.Is4In6() && !addr.IsMulticast() {
			d.Local = addr
		}
	}
}

// next splits off the first message of control, which holds at least a header.
func next(control []byte) (k kind, body, rest []byte, err error) {
	length := uint64(binary.NativeEndian.Uint32(control))
	if lengthSize == 8 {
		length = binary.NativeEndian.Uint64(control)
	}
	if length < unix.SizeofCmsghdr || length > uint64(len(control)) {
		return k, nil, nil, errControl
	}
	k = kind{binary.NativeEndian.Uint32(control[lengthSize:]), binary.NativeEndian.Uint32(control[lengthSize+4:])}
	body = control[unix.SizeofCmsghdr:length]
	return k, body, control[min(unix.CmsgSpace(len(body)), len(control)):], nil
}

func integer(body []byte) (int, bool) {
	switch len(body) {
	case 1:
		return int(body[0]), true
	case 2:
		return int(binary.NativeEndian.Uint16(body)), true
	case 4:
		return int(int32(binary.NativeEndian.Uint32(body))), true
	default:
		return 0, false
	}
}

// AppendClass appends the message that gives the class of a datagram to or from
// peer, in the form that the kernel both takes and gives.
func AppendClass(control []byte, peer netip.Addr, class uint8) []byte {
	if peer.Is4() {
		return appendMessage(control, kindClass4, []byte{class})
	}
	var body [4]byte
	binary.NativeEndian.PutUint32(body[:], uint32(class))
	return appendMessage(control, kindClass6, body[:])
}

// AppendLocal appends the message that gives a write its source address, unless that is zero.
func AppendLocal(control []byte, local netip.Addr) []byte {
	switch {
	case local.Is4():
		var info [unix.SizeofInet4Pktinfo]byte
		*(*[4]byte)(info[pktinfo4Source:]) = local.As4()
		return appendMessage(control, kindPktinfo4, info[:])
	case local.Is6():
		var info [unix.SizeofInet6Pktinfo]byte
		*(*[16]byte)(info[:]) = local.As16()
		return appendMessage(control, kindPktinfo6, info[:])
	default:
		return control
	}
}

func appendSegment(control []byte, size int) []byte {
	var body [2]byte
	binary.NativeEndian.PutUint16(body[:], uint16(size))
	return appendMessage(control, kindGSO, body[:])
}

func appendMessage(control []byte, k kind, body []byte) []byte {
	start := len(control)
	control = append(control, make([]byte, unix.CmsgSpace(len(body)))...)
	message := control[start:]
	putLength(message, unix.CmsgLen(len(body)))
	binary.NativeEndian.PutUint32(message[lengthSize:], k.level)
	binary.NativeEndian.PutUint32(message[lengthSize+4:], k.typ)
	copy(message[unix.SizeofCmsghdr:], body)
	return control
}

func putLength(message []byte, length int) {
	if lengthSize == 8 {
		binary.NativeEndian.PutUint64(message, uint64(length))
	} else {
		binary.NativeEndian.PutUint32(message, uint32(length))
	}
}
