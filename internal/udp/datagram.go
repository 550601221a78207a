package udp

import (
	"net/netip"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/queue"
)

// MaxPayload is the most that a datagram can hold. A read into a buffer of this
// size is never truncated.
const MaxPayload = 65535 - udpHeader

// MaxPayload4 is the most that one can hold over IPv4.
const MaxPayload4 = 65535 - ipv4Headers

// ControlSize holds the control messages of a read: a class, a hop limit, addresses
// for both families, a segment size, timestamps and more.
const ControlSize = 512

const (
	udpHeader   = 8
	ipv4Headers = 20 + udpHeader
	ipv6Headers = 40 + udpHeader
)

// A Datagram is one message, read or to be written.
type Datagram struct {
	// Data is the payload. ReadBatch fills it up to its capacity.
	Data []byte
	// Addr is the peer, never as an IPv4-mapped address. Leave it zero to write
	// on a connected socket.
	Addr netip.AddrPort
	// Local is the address that a datagram came to, on a socket bound to all of
	// them. A reply with the same Local leaves from that address.
	Local netip.Addr
	// Class is the IP header's DSCP and ECN byte.
	Class uint8
	// Control holds any other control messages. ReadBatch fills it only if it has
	// a capacity, grows it as needed, and leaves the class among them.
	Control []byte
	// Segment, if not zero, says that Data is one or more datagrams of this size,
	// the last perhaps shorter. It is read from a socket with UDP_GRO set. Send
	// joins neighbours that have the same Segment into one GSO write.
	Segment int
}

// SetECN replaces the ECN bits of Class.
func (d *Datagram) SetECN(c ecn.Codepoint) { d.Class = d.Class&^uint8(ecn.CE) | uint8(c&ecn.CE) }

// Meta returns the datagram's ECN, its DSCP, and its size with IP and UDP headers
// for the family of Addr.
func (d *Datagram) Meta() queue.Meta {
	size := len(d.Data) + ipv6Headers
	if d.Addr.Addr().Is4() {
		size = len(d.Data) + ipv4Headers
	}
	return queue.Meta{Size: uint32(size), ECN: ecn.Codepoint(d.Class) & ecn.CE}.WithDSCP(d.Class >> 2)
}

// MaxPayloadTo returns the most that a datagram to addr can hold.
func MaxPayloadTo(addr netip.Addr) int {
	if addr.Is4() {
		return MaxPayload4
	}
	return MaxPayload
}

// Unmap returns addr with an IPv4-mapped address as plain IPv4.
func Unmap(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}
