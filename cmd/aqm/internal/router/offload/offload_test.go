package offload_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/router/offload"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/packet"
)

const segmentSize, segments = 1201, 6

var payload = func() []byte {
	b := make([]byte, segments*segmentSize-700)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}()

type kind struct{ v6, udp bool }

var kinds = []kind{{false, false}, {true, false}, {false, true}, {true, true}}

// wire has gopacket build the packet that carries segments from up to end of the
// payload. Its ID and sequence number are about to wrap.
func (k kind) wire(t testing.TB, from, end int, code ecn.Codepoint) []byte {
	protocol := layers.IPProtocolTCP
	var transport interface {
		gopacket.SerializableLayer
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	} = &layers.TCP{
		SrcPort: 1, DstPort: 2, Seq: 1<<32 - 2000 + uint32(from*segmentSize), ACK: true, CWR: from == 0, PSH: end == segments, FIN: end == segments,
		Options: []layers.TCPOption{{OptionType: layers.TCPOptionKindTimestamps, OptionData: make([]byte, 8)}},
	}
	if k.udp {
		protocol, transport = layers.IPProtocolUDP, &layers.UDP{SrcPort: 1, DstPort: 2}
	}
	var ip interface {
		gopacket.SerializableLayer
		gopacket.NetworkLayer
	} = &layers.IPv4{Version: 4, TOS: uint8(code), Id: 65534 + uint16(from), TTL: 64, Protocol: protocol, SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{192, 0, 2, 2}}
	if k.v6 {
		ip = &layers.IPv6{Version: 6, TrafficClass: uint8(code), NextHeader: protocol, SrcIP: net.ParseIP("2001:db8::1"), DstIP: net.ParseIP("2001:db8::2")}
	}
	require.NoError(t, transport.SetNetworkLayerForChecksum(ip))
	b := gopacket.NewSerializeBuffer()
	data := gopacket.Payload(payload[from*segmentSize : min(end*segmentSize, len(payload))])
	require.NoError(t, gopacket.SerializeLayers(b, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, transport, data))
	return b.Bytes()
}

func sum(b []byte) uint16 {
	total := 0
	for i, octet := range b {
		total += int(octet) << (8 * (1 - i%2))
	}
	return uint16((total-1)%0xffff + 1)
}

// written is wire as a device with offloads reads or writes it: behind a
// virtio_net_hdr, with the checksum of the pseudo-header alone.
func (k kind) written(t testing.TB, from, end int, code ecn.Codepoint) []byte {
	p := k.wire(t, from, end, code)
	start, addresses, gsoType, protocol, offset, size := 20, p[12:20], 1, 6, 16, 32
	if k.v6 {
		start, addresses, gsoType = 40, p[8:40], 4
	}
	if k.udp {
		gsoType, protocol, offset, size = 5, 17, 6, 8
	}
	pseudo := binary.BigEndian.AppendUint16(append(slices.Clone(addresses), 0, byte(protocol)), uint16(len(p)-start))
	binary.BigEndian.PutUint16(p[start+offset:], sum(pseudo))
	gsoSize := segmentSize
	if end == from+1 {
		gsoType, gsoSize = 0, 0
	}
	out := []byte{1, byte(gsoType)}
	for _, word := range []int{start + size, gsoSize, start, offset} {
		out = binary.NativeEndian.AppendUint16(out, uint16(word))
	}
	return append(out, p...)
}

type piece struct {
	data    []byte
	segment offload.Segment
}

func split(s *offload.Splitter, read []byte) (pieces []piece) {
	for p, segment := range s.Split(slices.Clone(read)) {
		pieces = append(pieces, piece{slices.Clone(p), segment})
	}
	return pieces
}

func join(pieces []piece) (writes [][]byte) {
	var j offload.Joiner
	for len(pieces) > 0 {
		j.Start(pieces[0].data, pieces[0].segment)
		for n := 1; n < len(pieces) && j.Add(pieces[n].data, pieces[n].segment); {
			n++
		}
		write, n := j.Finish()
		writes, pieces = append(writes, slices.Clone(write)), pieces[n:]
	}
	return writes
}

func TestSegmentsAreThoseOfTheWire(t *testing.T) {
	for _, k := range kinds {
		pieces := split(new(offload.Splitter), k.written(t, 0, segments, ecn.ECT0))
		require.Len(t, pieces, segments)
		for i := range pieces {
			// Finish the checksum as a network card would.
			write := join(pieces[i : i+1])[0]
			start, offset := binary.NativeEndian.Uint16(write[6:]), binary.NativeEndian.Uint16(write[8:])
			p := write[offload.HeaderSize:]
			binary.BigEndian.PutUint16(p[start+offset:], ^sum(p[start:]))
			assert.Equal(t, k.wire(t, i, i+1, ecn.ECT0), p, "%+v, segment %d", k, i)
		}
	}
}

func TestOnlyWhatIsAlikeAndUnbrokenIsJoined(t *testing.T) {
	for _, k := range kinds {
		t.Run(fmt.Sprintf("%+v", k), func(t *testing.T) {
			var s offload.Splitter
			whole := k.written(t, 0, segments, ecn.ECT0)
			run := func(from, end int) []byte { return k.written(t, from, end, ecn.ECT0) }
			pieces, others := split(&s, whole), split(&s, whole)
			assert.Equal(t, [][]byte{whole}, join(pieces))
			assert.Equal(t, [][]byte{run(0, 2), run(3, 6)}, join(slices.Concat(pieces[:2], pieces[3:])), "a drop")
			assert.Equal(t, [][]byte{run(0, 3), run(3, 6)}, join(slices.Concat(pieces[:3], others[3:])), "another packet's")

			ip, err := packet.Parse(pieces[3].data)
			require.NoError(t, err)
			ip.SetECN(ecn.CE)
			assert.Equal(t, [][]byte{run(0, 3), k.written(t, 3, 4, ecn.CE), run(4, 6)}, join(pieces), "a mark")
		})
	}
}

func TestWhatCannotBeCutPassesWhole(t *testing.T) {
	for name, spoil := range map[string]func(read []byte){
		"no partial checksum": func(read []byte) { read[0] = 0 },
		"another kind":        func(read []byte) { read[1] = 3 },
		"no segment size":     func(read []byte) { clear(read[4:6]) },
		"a start past it":     func(read []byte) { read[6], read[7] = 0xff, 0xff },
		"not IP":              func(read []byte) { read[offload.HeaderSize] = 0 },
	} {
		read := kind{}.written(t, 0, segments, ecn.NotECT)
		spoil(read)
		assert.Equal(t, [][]byte{read}, join(split(new(offload.Splitter), read)), name)
	}
}

func FuzzSplit(f *testing.F) {
	for _, k := range kinds {
		f.Add(k.written(f, 4, segments, ecn.ECT0))
	}
	f.Fuzz(func(t *testing.T, read []byte) {
		pieces := split(new(offload.Splitter), read)
		if len(pieces) < 2 {
			return
		}
		writes := join(pieces)
		require.Len(t, writes, 1)
		headers := offload.HeaderSize + int(binary.NativeEndian.Uint16(writes[0][2:]))
		require.True(t, bytes.Equal(read[headers:], writes[0][headers:]), "the payload is intact")
	})
}
