package aqm_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
)

// These properties hold for every discipline of this module. They are not part
// of queuetest.Run, since the contract does not ask them of a user's law.

const fullPacket = 1500

// A bottleneck is a queue before a link, and four senders that halve their rate
// at a loss and otherwise add a packet to each round trip.
type bottleneck struct {
	queue.Qdisc[time.Duration] // of the times of arrival

	rate      queue.Rate
	now, free time.Duration // free is when the link next takes a packet
	senders   [4]struct {
		window    float64
		next, cut time.Duration
	}
}

const roundTrip = 60 * time.Millisecond

func newBottleneck(t *testing.T, spec aqm.Spec, rate queue.Rate) *bottleneck {
	q, err := aqm.New[time.Duration](spec.Default("seed", "1"))
	require.NoError(t, err)
	b := &bottleneck{Qdisc: q, rate: rate}
	q.OnDrop(func(_ time.Duration, m queue.Meta, _ queue.Reason) {
		if s := &b.senders[m.Flow]; b.now >= s.cut {
			s.window, s.cut = max(1, s.window/2), b.now+2*roundTrip
		}
	})
	return b
}

func (b *bottleneck) offer(n int, size uint32) {
	for range n {
		b.Enqueue(b.now, b.now, queue.Meta{Size: size})
	}
}

// drain lets the link empty the queue.
func (b *bottleneck) drain() {
	for b.Len() > 0 {
		b.now = max(b.now, b.free, b.Ready(b.now))
		_, m, _ := b.Dequeue(b.now)
		b.free = b.now + b.rate.Time(int64(m.Size))
	}
}

// restart has the senders begin afresh after a pause.
func (b *bottleneck) restart(pause time.Duration) {
	b.now += pause
	for i := range b.senders {
		s := &b.senders[i]
		s.window, s.next, s.cut = 2, b.now+time.Duration(i)*roundTrip/7, 0
	}
}

// A load is how a link fared.
type load struct {
	used float64
	wait time.Duration // the mean
}

func (b *bottleneck) run(span time.Duration) load {
	var (
		end          = b.now + span
		sent, waited time.Duration
		wait         time.Duration // the latest
	)
	for b.now < end {
		first := 0
		for i := range b.senders {
			if b.senders[i].next < b.senders[first].next {
				first = i
			}
		}
		if due := max(b.free, b.Ready(b.now)); due <= b.senders[first].next {
			b.now = due
			if arrived, m, ok := b.Dequeue(b.now); ok {
				wait, b.free = b.now-arrived, b.now+b.rate.Time(int64(m.Size))
				sent, waited = sent+1, waited+wait
			}
			continue
		}
		s := &b.senders[first]
		b.now = s.next
		s.next += time.Duration(float64(roundTrip+min(wait, time.Second)) / s.window)
		s.window += 1 / s.window
		b.Enqueue(b.now, b.now, queue.Meta{Size: fullPacket, Flow: uint32(first)})
	}
	return load{float64(sent*b.rate.Time(fullPacket)) / float64(span), waited / max(sent, 1)}
}

// assertAlike allows for the chance in a closed loop.
func assertAlike(t *testing.T, want, got load, what string) {
	t.Helper()
	assert.Greater(t, got.used, want.used-0.1, "%s: the share of the link used", what)
	assert.Less(t, got.wait, want.wait*3/2+5*time.Millisecond, "%s: the mean wait", what)
}

func eachDiscipline(t *testing.T, check func(t *testing.T, spec aqm.Spec)) {
	for _, d := range aqm.List() {
		t.Run(d.Name, func(t *testing.T) { check(t, aqm.Spec(d.Name)) })
	}
}

var outliers = map[string]func(b *bottleneck){
	"a huge packet": func(b *bottleneck) { b.offer(1, 65000) },
	"a burst":       func(b *bottleneck) { b.offer(5000, fullPacket) },
	"a stall": func(b *bottleneck) {
		b.offer(40, fullPacket)
		b.restart(time.Hour)
	},
}

func TestAnOutlierLeavesNoLastingTrace(t *testing.T) {
	const rate = 4 * queue.Mbit
	eachDiscipline(t, func(t *testing.T, spec aqm.Spec) {
		// An outlier is the first thing that the queue sees, an hour before the load.
		first := func(outlier func(*bottleneck)) load {
			b := newBottleneck(t, spec, rate)
			outlier(b)
			b.drain()
			b.restart(time.Hour)
			b.run(10 * time.Second)
			return b.run(40 * time.Second)
		}
		// It comes in the midst of the load.
		amid := func(outlier func(*bottleneck)) load {
			b := newBottleneck(t, spec, rate)
			b.restart(0)
			b.run(20 * time.Second)
			outlier(b)
			b.restart(0)
			b.run(time.Minute)
			return b.run(40 * time.Second)
		}
		usual := func(b *bottleneck) { b.offer(1, fullPacket) }
		wantFirst, wantAmid := first(usual), amid(usual)
		for name, outlier := range outliers {
			assertAlike(t, wantFirst, first(outlier), name+" at first")
			assertAlike(t, wantAmid, amid(outlier), name+" under load")
		}
	})
}

// trickle passes a packet a second, so that the queue has been in use.
func (b *bottleneck) trickle() {
	for range 5 {
		b.now += time.Second
		b.offer(1, fullPacket)
		b.drain()
	}
}

// hold keeps n packets queued for a while, and returns how many were refused or signalled.
func (b *bottleneck) hold(n int, span time.Duration) uint64 {
	before := b.Stats().Dropped.Packets
	for end := b.now + span; b.now < end; b.now += b.rate.Time(fullPacket) {
		b.offer(n-b.Len(), fullPacket)
		b.Dequeue(b.now)
	}
	return b.Stats().Dropped.Packets - before
}

func TestARaisedRateOrLimitTakesEffectAtOnce(t *testing.T) {
	const rate = 100 * queue.Mbit
	eachDiscipline(t, func(t *testing.T, spec aqm.Spec) {
		for _, c := range []struct {
			low, high aqm.Spec
			raise     queue.Settings
		}{
			{" rate=100kbit limit=200ms", " rate=100mbit limit=200ms", queue.Settings{Rate: rate}},
			{" rate=100mbit limit=4", " rate=100mbit limit=1000", queue.Settings{Limit: queue.Packets(1000)}},
			{" rate=100mbit limit=6000b", " rate=100mbit limit=1500000b", queue.Settings{Limit: queue.Bytes(1_500_000)}},
		} {
			raised, fresh := newBottleneck(t, spec+c.low, rate), newBottleneck(t, spec+c.high, rate)
			raised.trickle()
			fresh.trickle()
			require.NoError(t, raised.Reconfigure(raised.now, c.raise))
			// Thirty packets wait 3.6 ms, which is below every default target.
			got, want := raised.hold(30, 500*time.Millisecond), fresh.hold(30, 500*time.Millisecond)
			assert.LessOrEqual(t, got, want+want/4+2, "drops after raising%s", c.low)
			assert.InEpsilon(t, fresh.Stats().Sent.Packets, raised.Stats().Sent.Packets, 0.01, "sent after raising%s", c.low)
		}
	})
}

// signalsAnEmptyQueue has the research laws that do so by design. AVQ
// signals whatever exceeds a set share of the link's rate.
var signalsAnEmptyQueue = []string{"avq"}

// Each packet arrives a millisecond after the link took the last, so it waits
// longer than any default target although no queue stands.
func TestAQueueOfOnePacketIsNotSignalled(t *testing.T) {
	eachDiscipline(t, func(t *testing.T, spec aqm.Spec) {
		if slices.Contains(signalsAnEmptyQueue, spec.Name()) {
			t.Skip("it does so by design")
		}
		for _, rate := range []queue.Rate{64 * queue.Kbit, 500 * queue.Kbit} {
			for _, size := range []uint32{200, fullPacket, 65000} {
				for _, spec := range []aqm.Spec{spec, spec.Default("rate", rate.String())} {
					b := newBottleneck(t, spec, rate)
					for range 2500 {
						b.now += time.Millisecond
						b.offer(1, size)
						b.drain()
						b.now = b.free - rate.Time(int64(size))
					}
					assert.Zero(t, b.Stats().Dropped.Packets, "%s, %d bytes at %v", spec, size, rate)
				}
			}
		}
	})
}
