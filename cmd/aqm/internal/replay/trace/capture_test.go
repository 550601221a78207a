package trace_test

import (
	"encoding/binary"
	"encoding/hex"
	"io"
	"os/exec"
	"slices"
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

const (
	pppoe    = "110000010016" + "0021"
	snap     = "aaaa030000000800"
	wifiData = "88010000" + macs + "020000000003" + "0000" + "0000" // QoS data, to the access point
)

var framings = []struct {
	link   layers.LinkType
	header string
	isIP   bool
}{
	{layers.LinkTypeEthernet, macs + "0800", true},
	{layers.LinkTypeEthernet, macs + "810000070800", true},
	{layers.LinkTypeEthernet, macs + "88a80001810000070800", true},
	{layers.LinkTypeEthernet, macs + "8864" + pppoe, true},
	{layers.LinkTypeEthernet, macs + "91000001810000078864" + pppoe, true},
	{layers.LinkTypeEthernet, macs + "8847" + "00010040" + "00011140", true}, // two MPLS labels
	{layers.LinkTypeEthernet, macs + "001c" + snap, true},
	{layers.LinkTypeEthernet, macs + "0806", false},
	{layers.LinkTypeEthernet, macs + "86dd", false},
	{layers.LinkTypeRaw, "", true},
	{layers.LinkTypeIPv4, "", true},
	{layers.LinkTypeNull, "02000000", true},
	{layers.LinkTypeLoop, "00000002", true},
	{layers.LinkTypeNull, "07000000", false},
	{layers.LinkTypeLinuxSLL, "00000001000602000000000100000800", true},
	{layers.LinkTypeLinuxSLL, "0000000100060200000000010000810000070800", true},
	{layers.LinkTypeLinuxSLL, "00000301001020010db8000000000800", true}, // ip6tnl
	{layers.LinkTypeLinuxSLL, "00000001000602000000000100008864" + pppoe, true},
	{layers.LinkTypeLinuxSLL2, "0800000000000002000100060200000000010000", true},
	{layers.LinkTypeLinuxSLL2, "0800000000000002030a0004c000020100000000", true}, // GRE
	{layers.LinkTypeLinuxSLL2, "810000000000000200010006020000000001000000070800", true},
	{layers.LinkTypeLinuxSLL2, "0806000000000002000100060200000000010000", false},
	{layers.LinkTypePPP, "ff030021", true},
	{layers.LinkTypePPP, "21", true},
	{layers.LinkTypePPP, "ff03c021", false},
	{layers.LinkTypePPP_HDLC, "ff030021", true},
	{layers.LinkTypePPPEthernet, pppoe, true},
	{204, "01ff030021", true},
	{layers.LinkTypeC_HDLC, "0f000800", true},
	{layers.LinkTypeATM_RFC1483, snap, true},
	{layers.LinkTypeIEEE802_11, wifiData + snap, true},
	{layers.LinkTypeIEEE802_11, "8841" + wifiData[4:] + snap, false}, // encrypted
	{layers.LinkTypeIEEE80211Radio, "0000080000000000" + wifiData + snap, true},
	{layers.LinkTypeIEEE80211Radio, "000009000200000020" + wifiData + "0000" + snap, true}, // padded
	{192, "0000080001000000" + macs + "0800", true},                                        // PPI
	{258, "6c0000000100000001000000" + strings.Repeat("00", 96) + macs + "0800", true},     // PKTAP
	{109, "020000000000000100040000", true},                                                // ENC
	{239, "02000000" + "0800010008000100" + "18000900", true},                              // NFLOG
	{layers.LinkTypeEthernet, macs + "88a80001" + "88e700000005" + macs + "0800", true},
	{layers.LinkTypeEthernet, macs + "892600000005" + "0800", true},
	{layers.LinkTypeEthernet, macs + "893f000000050000" + "0800", true},
	{layers.LinkTypeEthernet, macs + "8909010100010005" + "0800", true},
	{layers.LinkTypeEthernet, macs + "88e50c0000000001" + "0800", false}, // encrypted
	{layers.LinkTypePPP, "0f000800", true},
	{layers.LinkTypeATM_RFC1483, "aaaa030080c20007" + "0000" + macs + "0800", true},
	{layers.LinkTypeATM_RFC1483, "fefe03cf" + "0021", true},
	{layers.LinkTypeFRelay, "184103cc", true},
	{layers.LinkTypeFRelay, "18410800", true},
	{layers.LinkTypeIEEE802_11, wifiData[:48] + "8000" + macs + "001c" + snap, true}, // an aggregate
	{163, "8021100100000040" + strings.Repeat("00", 56) + wifiData + snap, true},
	{178, "4d4743800000" + macs + "0800", true},
	{178, "4d4743820000" + "02000000", true},
	{226, "0102000000000014" + strings.Repeat("00", 16), true},
	{242, strings.Repeat("00", 40) + "08000000", true},
	{layers.LinkTypeLinuxUSB, "", false},
}

// unknownToTshark are framings that tshark 4.0 cannot judge.
var unknownToTshark = []struct {
	link   layers.LinkType
	header string
	isIP   bool
}{
	{layers.LinkTypeEthernet, macs + "8847" + "00011140" + macs + "0800", true},
	{layers.LinkTypeEthernet, macs + "88e5000000000001" + "0800", true},
	{layers.LinkTypeEthernet, macs + "dada0000c00a0000" + "0800", true},
	{layers.LinkTypeIEEE802_11, wifiData[:48] + "0001" + "001f01000000" + snap, true},        // a mesh
	{layers.LinkTypeEthernet, macs + "8847" + "00011140" + "00000000" + macs + "0800", true}, // a pseudowire
	{123, "02000020" + snap, true},
	{143, "000000220000" + macs + "0800", true},
	{166, "01030021", true},
	{239, "02000000" + "0008000108000100" + "00180009", true},
	{284, macs + "c00a0000" + "0800", true},
	{285, macs + "dada0000c00a0000" + "0800", true},
}

func TestTsharkAgreesOnTheFramings(t *testing.T) {
	if _, err := exec.LookPath("tshark"); err != nil || testing.Short() {
		t.Skip("runs tshark")
	}
	var packets []trace.Packet
	for _, c := range framings {
		if frame := unhex(c.header + capable); c.isIP {
			packets = append(packets, trace.Packet{Time: epoch, Meta: queue.Meta{Size: uint32(len(frame))}, Frame: frame, Link: c.link})
		}
	}
	tshark := exec.CommandContext(t.Context(), "tshark", "-n", "-r", "-", "-T", "fields", "-e", "ip.dsfield.ecn")
	tshark.Stdin = strings.NewReader(pcapngOf(t, packets...))
	out, err := tshark.Output()
	require.NoError(t, err)
	lines := strings.Split(string(out), "\n")
	for i, p := range packets {
		assert.Equal(t, "2", lines[i], "link type %d: %x", p.Link, p.Frame)
	}
}

func TestIPIsFoundAndMarkedBehindEveryLinkHeader(t *testing.T) {
	for _, c := range slices.Concat(framings, unknownToTshark) {
		frame := unhex(c.header + capable)
		packets, err := readAll(pcapOf(t, c.link, frame, len(frame)))
		require.NoError(t, err)
		p := packets[0]
		assert.Equal(t, epoch, p.Time)
		assert.EqualValues(t, len(frame), p.Meta.Size)
		assert.Equal(t, c.isIP, p.Meta.ECN == ecn.ECT0, "%+v", c)
		assert.Equal(t, c.isIP, !p.Opaque, "%+v", c)
		if p.SetECN(ecn.CE); c.isIP {
			frame = unhex(c.header + congested)
		}
		assert.Equal(t, frame, p.Frame, "%+v", c)
	}
}

func TestASnappedPacketCountsAtItsWireLength(t *testing.T) {
	for _, header := range []string{macs + "0800", macs + "8864" + "1100000105de0021"} {
		frame, size := unhex(header+strings.Replace(capable, "0014", "05dc", 1)), len(header)/2+1500
		packets, err := readAll(gzipped(pcapOf(t, layers.LinkTypeEthernet, frame, size)))
		require.NoError(t, err)
		assert.EqualValues(t, size, packets[0].Meta.Size)
		assert.Equal(t, ecn.ECT0, packets[0].Meta.ECN)
	}
}

func TestAFrameSnappedWithinItsIPHeaderIsOpaque(t *testing.T) {
	packets, err := readAll(pcapOf(t, layers.LinkTypePPP, unhex("0021"+capable[:20]), 1500))
	require.NoError(t, err)
	assert.True(t, packets[0].Opaque)
}

func TestTCPOverIPv6BeforeSegmentationHasItsPorts(t *testing.T) {
	flow := func(port string) uint32 {
		frame := unhex("6020000000000640" + strings.Repeat("01", 32) + port + "0050")
		packets, err := readAll(pcapOf(t, layers.LinkTypeRaw, frame, 30000))
		require.NoError(t, err)
		return packets[0].Meta.Flow
	}
	assert.NotEqual(t, flow("1000"), flow("2000"))
}

func modifiedPcap() string {
	record := "05000000" + "07000000" + "1400000014000000" + "0100000000080000" + capable
	return string(unhex("34cdb2a1020004000000000000000000" + "0008000065000000" + record + record))
}

func TestModifiedPcap(t *testing.T) {
	file := modifiedPcap()
	packets, err := readAll(file)
	require.NoError(t, err)
	require.Len(t, packets, 2)
	assert.Equal(t, int64(5_000_007), packets[1].Time.UnixMicro())
	assert.Equal(t, unhex(capable), packets[1].Frame)
	for cut := 1; cut < 24+20; cut++ {
		_, err := readAll(file[:len(file)-cut])
		require.EqualError(t, err, "packet 2: the file is truncated")
	}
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

func TestEveryClockIsReadExactly(t *testing.T) {
	const option = "\x09\x00\x01\x00" // if_tsresol
	for resolution, c := range map[string]struct{ ticks, nanos int64 }{
		"\x00": {5, 5e9}, "\x80": {5, 5e9}, "\x03": {5750, 5_750_000_000}, "\x0c": {5_750_000_001_999, 5_750_000_001},
		"\x94": {5<<20 + 3<<18, 5_750_000_000}, "\xa0": {5<<32 + 3<<30, 5_750_000_000},
	} {
		p := raw(layers.LinkTypeRaw)
		p.Time = time.Unix(0, c.ticks)
		packets, err := readAll(strings.Replace(pcapngOf(t, p), option+"\x09", option+resolution, 1))
		require.NoError(t, err)
		assert.Equal(t, c.nanos, packets[0].Time.UnixNano(), "%x", resolution)
	}
}

// Two files end to end, as cat joins them. The first is big-endian and of version
// 1.2, counts milliseconds from 100 s before 1970, and has a block of names that is nonsense.
func TestPcapngOfSeveralSections(t *testing.T) {
	first := unhex("0a0d0d0a0000001c1a2b3c4d00010002ffffffffffffffff0000001c" +
		"000000010000002c0065000000000000" + "0009000103000000" + "000e0008ffffffffffffff9c" + "000000000000002c" +
		"00000004000000100001ffff00000010" +
		"000000060000003400000000" + "0000000000018c7c" + "0000001400000014" + capable + "00000034")
	packets, err := readAll(string(first) + pcapngOf(t, raw(layers.LinkTypeRaw)))
	require.NoError(t, err)
	require.Len(t, packets, 2)
	assert.Equal(t, int64(1500), packets[0].Time.UnixMilli())
	assert.Equal(t, epoch, packets[1].Time)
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
	f.Add(modifiedPcap())
	for _, c := range slices.Concat(framings, unknownToTshark) {
		f.Add(pcapOf(f, c.link, unhex(c.header+capable), 200))
	}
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
