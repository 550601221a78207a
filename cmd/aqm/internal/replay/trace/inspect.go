package trace

// IPPacket returns the part of Frame from the IP header on, or nil if it has none.
func (p Packet) IPPacket() []byte {
	if p.Opaque || p.ipAt >= len(p.Frame) {
		return nil
	}
	return p.Frame[p.ipAt:]
}
