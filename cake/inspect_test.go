package cake_test

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cake"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/queue"
)

const efECT1 = 46<<2 | uint8(ecn.ECT1)

var far6, near6 = netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2")

type frame struct{ bytes []byte }

func (f *frame) IPPacket() []byte { return f.bytes }

// washes checks that a packet in a value of type T is ranked by its DSCP and leaves without it.
func washes[T any](t *testing.T, wrap func([]byte) T) {
	for _, ends := range [][2]netip.Addr{{hostAddr(1), hostAddr(2)}, {far6, near6}} {
		for spec, class := range map[aqm.Spec]uint8{"cake wash": uint8(ecn.ECT1), "cake": efECT1} {
			q := build[T](t, spec)
			packet := ipPacket(ends[0], ends[1], efECT1, 17, make([]byte, 8))
			q.Enqueue(0, wrap(packet), queue.Meta{Size: uint32(len(packet))})
			q.Dequeue(0)
			assert.Equal(t, ipPacket(ends[0], ends[1], class, 17, make([]byte, 8)), packet, "%s of a %T", spec, wrap(nil))
			assert.EqualValues(t, len(packet), report(q)["voice_sent_bytes"])
		}
	}
}

func TestEveryKindOfValueIsRead(t *testing.T) {
	washes(t, func(b []byte) []byte { return b })
	washes(t, func(b []byte) *[]byte { return &b })
	washes(t, func(b []byte) any { return b })
	washes(t, func(b []byte) *frame { return &frame{b} })
	washes(t, func(b []byte) frame { return frame{b} })
	washes(t, func(b []byte) parcel { return parcel{stream: &stream{packet: b}} })
}

type datagram struct {
	peer  netip.Addr
	class uint8
}

func (d *datagram) Hosts() (source, destination netip.Addr) { return d.peer, d.peer }

func (d *datagram) Wash() { d.class &= 3 }

func TestADatagramNamesItsHostAndWashesItself(t *testing.T) {
	q := build[*datagram](t, "cake wash")
	for range 100 {
		for flow := range 4 {
			q.Enqueue(0, &datagram{hostAddr(min(flow, 1)), efECT1}, queue.Meta{Size: 1514, Flow: uint32(flow), ECN: ecn.ECT1}.WithDSCP(46))
		}
	}
	alone := 0
	for range 100 {
		d, m, _ := q.Dequeue(0)
		assert.EqualValues(t, ecn.ECT1, d.class)
		assert.Equal(t, queue.Meta{Size: 1514, Flow: m.Flow, ECN: ecn.ECT1}, m)
		if d.peer == hostAddr(0) {
			alone++
		}
	}
	assert.InDelta(t, 50, alone, 2)
}

func TestAHostsOwnClassificationStands(t *testing.T) {
	q := build[[]byte](t, "cake")
	packet := ipPacket(hostAddr(1), hostAddr(2), efECT1, 17, make([]byte, 8))
	q.Enqueue(0, packet, queue.Meta{Size: 28, Flow: 7})
	q.Dequeue(0)
	assert.EqualValues(t, 28, report(q)["best_effort_sent_bytes"])
}

func TestBytesThatOnlyStartLikeAPacketAreLeftAlone(t *testing.T) {
	q := build[[]byte](t, "cake wash")
	message := append(ipPacket(hostAddr(1), hostAddr(2), efECT1, 17, nil), "and more"...)
	q.Enqueue(0, slices.Clone(message), queue.Meta{Size: uint32(len(message))})
	got, _, _ := q.Dequeue(0)
	assert.Equal(t, message, got)
}

func TestReadingPacketsAllocatesNothing(t *testing.T) {
	const spec = "cake wash ack-filter docsis limit 100 reserve"
	ack := tcp{ack: 1}.bytes()
	plain, wrapped := build[[]byte](t, spec), build[frame](t, spec)
	assert.Zero(t, testing.AllocsPerRun(100, func() {
		for range 3 {
			plain.Enqueue(0, ack, queue.Meta{Size: 40})
			wrapped.Enqueue(0, frame{ack}, queue.Meta{Size: 40})
		}
		plain.Dequeue(0)
		wrapped.Dequeue(0)
	}))
}

// Whatever the bytes, the newest packet is not lost and changes only in its DSCP and
// checksum. The one before it is lost only if both are TCP and they differ.
func FuzzPackets(f *testing.F) {
	f.Add(tcp{ack: 1}.bytes(), tcp{ack: 2}.bytes())
	f.Add(tcp{carrier: 2, ack: 1, stamps: []uint32{1, 1}, sacks: [][2]uint32{{3, 4}}}.bytes(), tcp{carrier: 2, ack: 5, stamps: []uint32{2, 2}}.bytes())
	f.Add(tcp{carrier: 1, sacks: [][2]uint32{{3, 4}}}.bytes(), tcp{carrier: 1, sacks: [][2]uint32{{6, 7}, {3, 5}}}.bytes())
	f.Fuzz(func(t *testing.T, first, second []byte) {
		q, err := cake.New[*frame](cake.Config{
			Wash: true, FromIP: true, AckFilter: cake.FilterAcksAggressively, Isolation: cake.FlowBlind, Tins: cake.BestEffort, Seed: 1,
		})
		require.NoError(t, err)
		for _, b := range [][]byte{first, second} {
			q.Enqueue(0, &frame{slices.Clone(b)}, queue.Meta{Size: uint32(len(b))})
		}
		if q.Len() == 1 {
			assert.NotEqual(t, first, second)
			for _, b := range [][]byte{first, second} {
				protocolAt := map[byte]int{4: 9, 6: 6}[b[0]>>4]
				assert.Contains(t, []byte{6, 41}, b[protocolAt])
			}
		}
		var last *frame
		for q.Len() > 0 {
			last, _, _ = q.Dequeue(0)
		}
		if len(second) < 20 {
			assert.Equal(t, string(second), string(last.bytes))
		} else {
			assert.Equal(t, second[12:], last.bytes[12:])
		}
	})
}

// As in Linux, the flows and the hosts of a tunnel are those inside it.
func TestTunnelsAreLookedInto(t *testing.T) {
	for _, spec := range []aqm.Spec{"cake flows", "cake srchost"} {
		q := build[[]byte](t, spec)
		for host := range 3 {
			b := ipPacket(hostAddr(100), hostAddr(101), 0, 4, ipPacket(hostAddr(host), hostAddr(9), 0, 17, make([]byte, 8)))
			q.Enqueue(0, b, queue.Meta{Size: uint32(len(b))})
		}
		assert.EqualValues(t, 3, report(q)["flows"], spec)
	}
}
