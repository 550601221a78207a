package main

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"gvisor.dev/gvisor/pkg/buffer"
	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/header"
	"gvisor.dev/gvisor/pkg/tcpip/link/channel"
	"gvisor.dev/gvisor/pkg/tcpip/network/ipv4"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/harnesstest"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

func TestStreamsArriveWhole(t *testing.T) {
	harnesstest.Carries(t, harness.Brief("fq_codel"), run, nil)
}

func TestTCPHasAShortQueue(t *testing.T) {
	harnesstest.Measured(t, harness.Brief("fq_codel"), run, run)
}

// gVisor's TCP cannot run in virtual time, so the harness's own senders load the qdisc.
func TestQdiscHasAShortQueue(t *testing.T) { harnesstest.Simulated(t, "fq_codel", pump, pump) }

func pump(o harness.Options) (harness.Result, error) {
	l, err := harness.NewLink[*stack.PacketBuffer](o)
	if err != nil {
		return harness.Result{}, err
	}
	wire := make(chan []byte)
	q := newQdisc(writer(func(packets stack.PacketBufferList) (int, tcpip.Error) {
		for _, p := range packets.AsSlice() {
			wire <- p.Data().AsRange().ToSlice()
		}
		return packets.Len(), nil
	}), l)
	return harness.Pump(o, o.Spec.String(), harness.Pipe{
		Send: func(flow uint32, packet []byte) {
			p := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: buffer.MakeWithData(harnesstest.Datagram(flow, 2, packet))})
			defer p.DecRef()
			p.NetworkHeader().Consume(header.IPv4MinimumSize)
			p.TransportHeader().Consume(header.UDPMinimumSize)
			_ = q.WritePacket(p) // it may drop
		},
		Consume: func(handle func([]byte)) {
			for packet := range wire {
				handle(packet)
			}
		},
		Close: func() {
			q.Close()
			close(wire)
		},
	}), nil
}

// A writer is a link endpoint's sending half.
type writer func(stack.PacketBufferList) (int, tcpip.Error)

func (w writer) WritePackets(packets stack.PacketBufferList) (int, tcpip.Error) { return w(packets) }

// datagram returns 1000 bytes of UDP over IPv4.
func datagram(port uint16, codepoint ecn.Codepoint) *stack.PacketBuffer {
	const headers = header.IPv4MinimumSize + header.UDPMinimumSize
	p := stack.NewPacketBuffer(stack.PacketBufferOptions{ReserveHeaderBytes: headers, Payload: buffer.MakeWithData(make([]byte, 1000-headers))})
	header.UDP(p.TransportHeader().Push(header.UDPMinimumSize)).Encode(&header.UDPFields{SrcPort: port, DstPort: 9, Length: 980})
	ip := header.IPv4(p.NetworkHeader().Push(header.IPv4MinimumSize))
	ip.Encode(&header.IPv4Fields{
		TOS: uint8(codepoint), TotalLength: 1000, TTL: 64, Protocol: uint8(header.UDPProtocolNumber),
		SrcAddr: tcpip.AddrFrom4([4]byte{10, 0, 0, 1}), DstAddr: tcpip.AddrFrom4([4]byte{10, 0, 0, 2}),
	})
	ip.SetChecksum(^ip.CalculateChecksum())
	return p
}

// overload offers twice the link's rate for a second, closes the qdisc while it is
// full, and offers one more. It requires that the qdisc keeps no reference.
func overload(t *testing.T, spec aqm.Spec, codepoint ecn.Codepoint, lower writer) (stats link.Stats) {
	synctest.Test(t, func(t *testing.T) {
		l, err := harness.NewLink[*stack.PacketBuffer](harness.Options{Spec: spec, Rate: 4 * queue.Mbit})
		require.NoError(t, err)
		q := newQdisc(lower, l)
		packets := make([]*stack.PacketBuffer, 1000)
		for i := range packets {
			time.Sleep(time.Millisecond)
			packets[i] = datagram(uint16(i%3), codepoint)
			if err := q.WritePacket(packets[i]); err != nil {
				require.IsType(t, &tcpip.ErrNoBufferSpace{}, err)
			}
		}
		q.Close()
		require.IsType(t, &tcpip.ErrClosedForSend{}, q.WritePacket(packets[0]))
		for _, p := range packets {
			require.EqualValues(t, 1, p.ReadRefs())
			p.DecRef()
		}
		stats = l.Stats()
	})
	return stats
}

func TestReferencesOnEveryDropPath(t *testing.T) {
	refusing := func(stack.PacketBufferList) (int, tcpip.Error) { return 0, &tcpip.ErrNoBufferSpace{} }
	for spec, path := range map[aqm.Spec]func(link.Stats) queue.Count{
		"fifo limit=10":        func(s link.Stats) queue.Count { return s.Overflow },   // the arrival
		"fq law=fifo limit=10": func(s link.Stats) queue.Count { return s.Overflow },   // a queued packet
		"pie":                  func(s link.Stats) queue.Count { return s.Congestion }, // on arrival
		"codel":                func(s link.Stats) queue.Count { return s.Congestion }, // at departure
		"fifo":                 func(s link.Stats) queue.Count { return s.Flushed },
	} {
		stats := overload(t, spec, ecn.NotECT, refusing)
		require.NotZero(t, path(stats).Packets, spec)
		require.NotZero(t, stats.Sent.Packets, spec)
	}
}

func TestMarksReachTheHeader(t *testing.T) {
	var marked, damaged uint64
	stats := overload(t, "fq_codel ecn", ecn.ECT0, func(packets stack.PacketBufferList) (int, tcpip.Error) {
		for _, p := range packets.AsSlice() {
			ip := header.IPv4(p.NetworkHeader().Slice())
			if tos, _ := ip.TOS(); tos == uint8(ecn.CE) {
				marked++
			}
			if !ip.IsChecksumValid() {
				damaged++
			}
		}
		return packets.Len(), nil
	})
	require.NotZero(t, marked)
	require.InDelta(t, stats.Marked.Packets, marked, 1, "only the packet on its way out at Close may be missing")
	require.Zero(t, damaged)
}

// flowCounter is a law that notes the flows that it sees.
type flowCounter map[uint32]bool

func (flowCounter) Stage() queue.Stage { return queue.Arrival }

func (c flowCounter) Mark(_ time.Duration, m queue.Meta, _ *queue.Backlog) queue.Verdict {
	c[m.Flow] = true
	return queue.Pass
}

// The router has no UDP, so it parses no UDP header.
func TestForwardedFlowsStayApart(t *testing.T) {
	flows := flowCounter{}
	q, err := queue.New[*stack.PacketBuffer](queue.Config{Law: flows})
	require.NoError(t, err)
	l, err := link.New(q, link.Config{})
	require.NoError(t, err)
	nic := channel.New(100, 1500, "")
	router, err := newHost(tcpip.AddrFrom4([4]byte{10, 0, 0, 254}), nic, newQdisc(nic, l))
	require.NoError(t, err)
	defer router.Destroy()
	require.Nil(t, router.SetForwardingDefaultAndAllNICs(ipv4.ProtocolNumber, true))
	for i := range 30 {
		sent := datagram(uint16(1+i%10), ecn.NotECT)
		arrived := stack.NewPacketBuffer(stack.PacketBufferOptions{Payload: sent.ToBuffer()})
		nic.InjectInbound(ipv4.ProtocolNumber, arrived)
		sent.DecRef()
		arrived.DecRef()
	}
	require.EqualValues(t, 30, l.Stats().Arrived.Packets)
	require.Len(t, flows, 10)
}
