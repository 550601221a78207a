package trace

import (
	"bufio"
	"encoding/binary"
	"io"
)

// modifiedMagic starts the "modified" pcap that FRITZ!Box routers save. Each
// packet's header has eight more bytes than pcap's.
const modifiedMagic = 0xa1b2cd34

// plainPcap passes such a file on as plain pcap.
type plainPcap struct {
	pieces
	order binary.ByteOrder // nil until the file's header has been read
}

func newModifiedPcap(in *bufio.Reader) (Reader, error) {
	f := new(plainPcap)
	f.pieces = pieces{in: in, next: f.next}
	return newPcap(f)
}

func (f *plainPcap) next() error {
	const plainMagic, plainHeader = 0xa1b2c3d4, 16
	header := make([]byte, 24) // of the file or of a packet
	if _, err := io.ReadFull(f.in, header); err != nil {
		return err
	}
	if f.order != nil {
		f.pending, f.rest = header[:plainHeader], int64(f.order.Uint32(header[8:]))
		return nil
	}
	if f.order = binary.LittleEndian; f.order.Uint32(header) != modifiedMagic {
		f.order = binary.BigEndian
	}
	f.order.PutUint32(header, plainMagic)
	// Such a file counts its snapshot length from behind the link's header.
	f.order.PutUint32(header[16:], max(f.order.Uint32(header[16:]), usualSnap))
	f.pending = header
	return nil
}

// pieces is a reader of a file that is edited on the way.
type pieces struct {
	in      *bufio.Reader
	pending []byte       // to pass on...
	rest    int64        // ...and then this much of in
	next    func() error // sets those two when they have run out
}

func (s *pieces) Read(p []byte) (n int, err error) {
	for len(s.pending) == 0 && s.rest == 0 {
		if err := s.next(); err != nil {
			return 0, err
		}
	}
	if n = copy(p, s.pending); n > 0 {
		s.pending = s.pending[n:]
		return n, nil
	}
	n, err = s.in.Read(p[:min(int64(len(p)), s.rest)])
	s.rest -= int64(n)
	return n, err
}
