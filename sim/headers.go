package sim

import (
	"encoding/binary"
	"net/netip"
)

// IPPacket returns IPv4 and TCP headers for an acknowledgement, and nil for any
// other packet. It lets a discipline thin acknowledgements, as CAKE's filter does.
// The headers have no addresses or checksums, and writing to them changes nothing.
func (p *Packet) IPPacket() []byte {
	const ipSize, protoTCP, flagACK, flagECE, flagCWR = 20, 6, 0x10, 0x40, 0x80
	if p.role != ack {
		return nil
	}
	if p.headers == nil {
		p.headers = new([tcpHeader]byte)
	}
	*p.headers = [tcpHeader]byte{0: 0x45, 3: tcpHeader, 9: protoTCP}
	tcp := p.headers[ipSize:]
	binary.BigEndian.PutUint32(tcp, p.meta.Flow) // the ports
	// A receiver forgets nothing, so this sum rises just when it has more to say.
	binary.BigEndian.PutUint32(tcp[8:], uint32(p.seq+p.reported))
	tcp[12], tcp[13] = 5<<4, flagACK|flagECE*byte(p.echo&1)
	if p.announce {
		tcp[13] |= flagCWR // so that the filter keeps a change in it
	}
	return p.headers[:]
}

// Hosts returns one address twice, which stands for the Group of the packet's class.
func (p *Packet) Hosts() (source, destination netip.Addr) {
	var group [4]byte
	binary.BigEndian.PutUint32(group[:], p.meta.Group())
	return netip.AddrFrom4(group), netip.AddrFrom4(group)
}
