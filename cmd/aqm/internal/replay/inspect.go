package replay

import "bytes"

// headerBytes is enough of a frame for its link, IP and TCP headers.
const headerBytes = 256

// IPPacket implements cake.Packet.
func (h Held) IPPacket() []byte { return h.packet.IPPacket() }

// keep copies what is needed of a frame while it is queued: all of it for the
// survivors' file, and otherwise the headers, which a discipline may read.
func (r *run) keep(frame []byte) []byte {
	if r.Survivors == nil {
		frame = frame[:min(len(frame), headerBytes)]
	}
	return bytes.Clone(frame)
}
