package cake_test

import (
	"encoding/binary"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
)

const ms = time.Millisecond

func build[T any](t testing.TB, spec aqm.Spec) queue.Qdisc[T] {
	t.Helper()
	q, err := aqm.New[T](spec.Default("seed", "1"))
	require.NoError(t, err)
	return q
}

func report(r queue.Reporter) map[string]float64 {
	values := map[string]float64{}
	r.Report(func(name string, value float64) { values[name] = value })
	return values
}

func hostAddr(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}) }

// ipPacket puts an IPv4 or IPv6 header before a payload.
func ipPacket(from, to netip.Addr, class, protocol uint8, payload []byte) []byte {
	if from.Is6() {
		b := binary.BigEndian.AppendUint32(nil, 6<<28|uint32(class)<<20)
		b = append(binary.BigEndian.AppendUint16(b, uint16(len(payload))), protocol, 64)
		return append(append(append(b, from.AsSlice()...), to.AsSlice()...), payload...)
	}
	b := binary.BigEndian.AppendUint16([]byte{0x45, class}, uint16(20+len(payload)))
	b = append(append(append(b, 0, 0, 0x40, 0, 64, protocol, 0, 0), from.AsSlice()...), to.AsSlice()...)
	binary.BigEndian.PutUint16(b[10:], checksum(b))
	return append(b, payload...)
}

// checksum is RFC 1071's. It is zero over a sound header.
func checksum(header []byte) uint16 {
	var sum uint32
	for i := 0; i < len(header); i += 2 {
		sum += uint32(binary.BigEndian.Uint16(header[i:]))
	}
	return ^uint16(sum + (sum+sum>>16)>>16)
}

// A stream is a flow of UDP packets.
type stream struct {
	from, to, port int
	size           int // 1000 if zero
	dscp           uint8
	rate           queue.Rate // if zero, it keeps three packets queued

	packet        []byte
	next          time.Duration
	queued        int
	sent, dropped int
	longest       time.Duration // wait
}

// A parcel is a packet of a stream. Only its bytes and its size describe it.
type parcel struct {
	*stream
	arrived time.Duration
}

func (p parcel) IPPacket() []byte { return p.packet }

// carry runs streams through q and a link of the given rate, and returns each one's
// share of the bytes sent, in percent.
func carry(q queue.Qdisc[parcel], link queue.Rate, span time.Duration, streams ...*stream) (shares []float64) {
	var now, free time.Duration
	q.OnDrop(func(p parcel, _ queue.Meta, _ queue.Reason) { p.queued, p.dropped = p.queued-1, p.dropped+1 })
	offer := func(s *stream) {
		s.queued++
		q.Enqueue(now, parcel{s, now}, queue.Meta{Size: uint32(s.size)})
	}
	var paced, greedy []*stream
	for _, s := range streams {
		if s.size == 0 {
			s.size = 1000
		}
		udp := binary.BigEndian.AppendUint32(make([]byte, 0, s.size), uint32(s.port))
		s.packet = ipPacket(hostAddr(s.from), hostAddr(s.to), s.dscp<<2, 17, udp[:s.size-20])
		if s.rate > 0 {
			paced = append(paced, s)
		} else {
			greedy = append(greedy, s, s, s)
		}
	}
	for _, s := range greedy {
		offer(s)
	}
	for now < span {
		now = max(free, q.Ready(now))
		var first *stream
		for _, s := range paced {
			if s.next < now {
				first, now = s, s.next
			}
		}
		if first != nil {
			offer(first)
			first.next += first.rate.Time(int64(first.size))
		} else if p, m, ok := q.Dequeue(now); ok {
			p.queued, p.sent, p.longest = p.queued-1, p.sent+1, max(p.longest, now-p.arrived)
			free = now + link.Time(int64(m.Size))
			for p.rate == 0 && p.queued < 3 {
				offer(p.stream)
			}
		}
	}
	for _, s := range streams {
		shares = append(shares, 100*float64(s.sent*s.size)/float64(q.Stats().Sent.Bytes))
	}
	return shares
}

// departures drains q, asking whenever it is ready, and returns when each packet left.
func departures[T any](q queue.Qdisc[T], now time.Duration) (times []time.Duration) {
	for q.Len() > 0 {
		now = q.Ready(now)
		if _, _, ok := q.Dequeue(now); ok {
			times = append(times, now)
		}
	}
	return times
}

func fill(q queue.Qdisc[int], now time.Duration, n int, m queue.Meta) {
	for i := range n {
		q.Enqueue(now, i, m)
	}
}
