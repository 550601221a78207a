package udp

import (
	"encoding/binary"

	"golang.org/x/sys/unix"
)

// Deliver copies the control messages of a read to the oob buffer of the socket's
// owner, and returns their length and any flag.
//
// What the owner asked for comes first, and is cut short as the kernel would cut
// it. What only the Socket asked for follows if there is room. A nil Socket has asked
// for nothing.
func (s *Socket) Deliver(oob, control []byte) (n, flags int) {
	var unasked reports
	if s != nil {
		unasked = s.options.Load().unasked
	}
	var class, local4, local6 []byte
	for len(control) >= unix.SizeofCmsghdr {
		k, body, rest, err := next(control)
		if err != nil {
			break
		}
		message := control[:len(control)-len(rest)]
		clear(message[unix.CmsgLen(len(body)):]) // the kernel leaves padding as it finds it
		control = rest
		switch {
		case k == kindClass4 && unasked&reportClass4 != 0, k == kindClass6 && unasked&reportClass6 != 0:
			class = message
		case k == kindPktinfo4 && unasked&reportLocal4 != 0:
			local4 = message
		case k == kindPktinfo6 && unasked&reportLocal6 != 0:
			local6 = message
		case len(oob)-n >= unix.CmsgLen(len(body)):
			n += copy(oob[n:], message)
		case len(oob)-n >= unix.SizeofCmsghdr:
			cut := oob[n:]
			n += copy(cut, message)
			putLength(cut, len(cut))
			fallthrough
		default:
			flags = unix.MSG_CTRUNC
		}
	}
	extras := [...][]byte{class, local4, local6}
	// An owner can ask unseen, through the net.UDPConn that it kept. Room for just
	// one message then shows which.
	for _, message := range extras {
		if len(message) == len(oob)-n {
			n += copy(oob[n:], message)
		}
	}
	for _, message := range extras {
		if len(message) <= len(oob)-n {
			n += copy(oob[n:], message)
		}
	}
	return n, flags
}

// StoreClass writes Class into the message in Control that it was read from.
func (d *Datagram) StoreClass() {
	for control := d.Control; len(control) >= unix.SizeofCmsghdr; {
		k, body, rest, err := next(control)
		switch {
		case err != nil:
			return
		case k == kindClass4 && len(body) == 1:
			body[0] = d.Class
		case k == kindClass6 && len(body) == 4:
			binary.NativeEndian.PutUint32(body, uint32(d.Class))
		}
		control = rest
	}
}
