package forward

import (
	"github.com/aqm/aqm/cake"
	"github.com/aqm/aqm/packet"
)

// IPPacket implements [cake.Packet]. Data is an IP packet if the Header is a view of one.
func (b *Buffer[H]) IPPacket() []byte {
	if _, ok := any(&b.Header).(*packet.IP); ok {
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
