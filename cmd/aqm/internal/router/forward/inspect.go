package forward

import (
	"net/netip"

	"github.com/aqm/aqm/cake"
)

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
