package trace_test

import (
	"encoding/binary"
	"encoding/hex"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/replay/trace"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/queue"
)

// An IPv4 header with ECT(0), and the same with CE and its checksum mended.
const (
	capable   = "45020014f6d2000040110001c0000201c0000202"
	congested = "45030014f6d2000040110000c0000201c0000202"
	macs      = "020000000001020000000002"
)

var epoch = time.Unix(1_700_000_000, 123_456_789).UTC()

func unhex(text string) []byte {
	b, _ := hex.DecodeString(text)
	return b
}

func pcapOf(t testing.TB, link layers.LinkType, frame []byte, length int) string {
	var b strings.Builder
	w := pcapgo.NewWriterNanos(&b)
	require.NoError(t, w.WriteFileHeader(2000, link))
	require.NoError(t, w.WritePacket(gopacket.CaptureInfo{Timestamp: epoch, CaptureLength: len(frame), Length: length}, frame))
	return b.String()
}

func pcapngOf(t testing.TB, packets ...trace.Packet) string {
	var b strings.Builder
	w := trace.NewPcapngWriter(&b)
	for _, p := range packets {
		require.NoError(t, w.Write(p))
	}
	require.NoError(t, w.Flush())
	return b.String()
}

func raw(link layers.LinkType) trace.Packet {
	return trace.Packet{Time: epoch, Meta: queue.Meta{Size: 20}, Frame: unhex(capable), Link: link}
}

func TestIPIsFoundAndMarkedBehindEveryLinkHeader(t *testing.T) {
	for _, c := range []struct {
		link   layers.LinkType
		header string
		isIP   bool
	}{
		{layers.LinkTypeEthernet, macs + "0800", true},
		{layers.LinkTypeEthernet, macs + "810000070800", true},
		{layers.LinkTypeEthernet, macs + "88a80001810000070800", true},
		{layers.LinkTypeEthernet, macs + "0806", false},
		{layers.LinkTypeRaw, "", true},
		{layers.LinkTypeIPv4, "", true},
		{layers.LinkTypeNull, "02000000", true},
		{layers.LinkTypeLoop, "00000002", true},
		{layers.LinkTypeNull, "07000000", false},
		{layers.LinkTypeLinuxSLL, "00000001000602000000000100000800", true},
		{layers.LinkTypeLinuxSLL, "0000000100060200000000010000810000070800", true},
		{layers.LinkTypeLinuxSLL2, "0800000000000002000100060200000000010000", true},
		{layers.LinkTypeLinuxSLL2, "0806000000000002000100060200000000010000", false},
		{layers.LinkTypeLinuxUSB, "", false},
	} {
		frame := unhex(c.header + capable)
		packets, err := readAll(pcapOf(t, c.link, frame, len(frame)))
		require.NoError(t, err)
		p := packets[0]
		assert.Equal(t, epoch, p.Time)
		assert.EqualValues(t, len(frame), p.Meta.Size)
		assert.Equal(t, c.isIP, p.Meta.ECN == ecn.ECT0, "%+v", c)
		if p.SetECN(ecn.CE); c.isIP {
			frame = unhex(c.header + congested)
		}
		assert.Equal(t, frame, p.Frame, "%+v", c)
	}
}

func TestASnappedPacketCountsAtItsWireLength(t *testing.T) {
	frame := unhex(macs + "0800" + strings.Replace(capable, "0014", "05dc", 1))
	packets, err := readAll(gzipped(pcapOf(t, layers.LinkTypeEthernet, frame, 1514)))
	require.NoError(t, err)
	assert.EqualValues(t, 1514, packets[0].Meta.Size)
	assert.Equal(t, ecn.ECT0, packets[0].Meta.ECN)
}

func TestATruncatedFileIsAnError(t *testing.T) {
	pcap, pcapng := pcapOf(t, layers.LinkTypeRaw, unhex(capable), 20), pcapngOf(t, raw(layers.LinkTypeRaw))
	for cut := 1; cut < 16+20; cut++ {
		for _, file := range []string{pcap, pcapng} {
			_, err := readAll(file[:len(file)-cut])
			require.EqualError(t, err, "packet 1: the file is truncated")
		}
	}
}

func TestMixedLinkTypesNeedPcapng(t *testing.T) {
	file := pcapngOf(t, raw(layers.LinkTypeRaw), raw(layers.LinkTypeIPv4))
	r, err := trace.NewReader(strings.NewReader(file))
	require.NoError(t, err)
	w := trace.NewPcapWriter(io.Discard, r.(*trace.Capture))
	first, err := r.Next()
	require.NoError(t, err)
	require.NoError(t, w.Write(first))
	second, err := r.Next()
	require.NoError(t, err)
	assert.Equal(t, layers.LinkTypeIPv4, second.Link)
	require.ErrorContains(t, w.Write(second), "mixes link types 101 and 228")
}

func TestABinaryClockIsReadExactly(t *testing.T) {
	const decimal, binary20 = "\x09\x00\x01\x00\x09", "\x09\x00\x01\x00\x94" // if_tsresol
	p := raw(layers.LinkTypeRaw)
	p.Time = time.Unix(0, 5<<20+3<<18) // 5¾ s in ticks of 2^-20 s
	packets, err := readAll(strings.Replace(pcapngOf(t, p), decimal, binary20, 1))
	require.NoError(t, err)
	assert.Equal(t, int64(5_750_000_000), packets[0].Time.UnixNano())
}

func TestAnAbsurdLengthIsRefused(t *testing.T) {
	file := []byte(pcapOf(t, layers.LinkTypeRaw, unhex(capable), 20))
	binary.LittleEndian.PutUint32(file[24+12:], 1<<30+1)
	_, err := readAll(string(file))
	require.ErrorContains(t, err, "packet 1: its length is 1073741825 bytes")
}

func FuzzCapture(f *testing.F) {
	f.Add(pcapOf(f, layers.LinkTypeEthernet, unhex(macs+"810000070800"+capable), 100))
	f.Add(pcapOf(f, layers.LinkTypeLinuxSLL, unhex("00000001000602000000000100000800"+capable), 36))
	f.Add(pcapngOf(f, raw(layers.LinkTypeRaw), raw(layers.LinkTypeNull)))
	f.Fuzz(func(t *testing.T, file string) {
		packets, _ := readAll(file)
		for _, p := range packets {
			before := string(p.Frame)
			p.SetECN(ecn.CE)
			changed := 0
			for i := range p.Frame {
				if p.Frame[i] != before[i] {
					changed++
				}
			}
			require.LessOrEqual(t, changed, 3, "the codepoint and the checksum")
			require.LessOrEqual(t, len(p.Frame), int(p.Meta.Size))
		}
	})
}
