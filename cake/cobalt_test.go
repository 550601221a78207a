package cake_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cake"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/queue"
)

// The law must act alike alone, under another scheduler, and inside cake.
var hostsOfTheLaw = []aqm.Spec{"cobalt", "fq law=cobalt", "cake"}

// A thousand packets wait from time zero, and one leaves each millisecond. The first
// late one is at 6 ms, and the signals follow after 100/√1, 100/√2, 100/√3 … ms.
func TestSignalsFollowTheControlLaw(t *testing.T) {
	want := []time.Duration{106 * ms, 177 * ms, 235 * ms, 285 * ms, 330 * ms}
	for _, spec := range hostsOfTheLaw {
		for _, codepoint := range []ecn.Codepoint{ecn.NotECT, ecn.ECT0} {
			q := build[int](t, spec)
			fill(q, 0, 1000, queue.Meta{Size: 1500, ECN: codepoint})
			var drops, marks []time.Duration
			now := ms
			q.OnDrop(func(int, queue.Meta, queue.Reason) { drops = append(drops, now) })
			for ; now < 350*ms; now += ms {
				if _, m, _ := q.Dequeue(now); m.ECN == ecn.CE {
					marks = append(marks, now)
				}
			}
			if codepoint.Capable() {
				drops, marks = marks, drops
			}
			assert.Equal(t, want, drops, "%s, %v", spec, codepoint)
			assert.Empty(t, marks, "%s, %v", spec, codepoint)
		}
	}
}

func TestTheLastPacketMayBeMarkedButIsNotDropped(t *testing.T) {
	for _, spec := range hostsOfTheLaw {
		for codepoint, marked := range map[ecn.Codepoint]uint64{ecn.NotECT: 0, ecn.ECT0: 1} {
			q := build[int](t, spec)
			fill(q, 0, 2, queue.Meta{Size: 1500, ECN: codepoint})
			q.Dequeue(time.Second)
			q.Dequeue(2 * time.Second)
			assert.EqualValues(t, 2, q.Stats().Sent.Packets, "%s", spec)
			assert.Equal(t, marked, q.Stats().Marked.Packets, "%s", spec)
		}
	}
}

// The queue overflows for 300 ms, which is 60 targets, and then rests for 320.
func TestBLUERisesWithOverflowAndFallsWithRest(t *testing.T) {
	for _, spec := range hostsOfTheLaw {
		q := build[int](t, spec+" limit 4")
		capable := queue.Meta{Size: 1500, ECN: ecn.ECT0}
		for now := time.Duration(0); now < 300*ms; now += ms {
			fill(q, now, 5, capable)
			q.Dequeue(now)
		}
		assert.Equal(t, 60.0/256, report(q)["probability"], "%s", spec)
		assert.InDelta(t, 300*30.0/256, q.Stats().Congestion.Packets, 18, "%s: BLUE drops even what could be marked", spec)

		departures(q, 300*ms)
		fill(q, 300*ms+319*5*ms, 2, capable)
		q.Enqueue(300*ms+319*5*ms, 0, capable)
		q.Dequeue(300*ms + 319*5*ms)
		assert.Equal(t, 60.0/256-320.0/4096, report(q)["probability"], "%s", spec)
	}
}

func TestTheCountFallsAsItRose(t *testing.T) {
	for _, rest := range []time.Duration{0, 50 * ms, time.Second, 5 * time.Second, 9 * time.Second, 365 * 24 * time.Hour} {
		law, err := cake.NewCOBALT(cake.COBALTConfig{})
		require.NoError(t, err)
		var now time.Duration
		for report(law)["count"] < 2000 {
			now += 100 * time.Microsecond
			law.Mark(now, full, &queue.Backlog{Packets: 9, Wait: time.Second})
		}
		count := 2000.0
		for next := 0.1 / math.Sqrt(count); count > 0 && next <= rest.Seconds(); next += 0.1 / math.Sqrt(max(count, 1)) {
			count--
		}
		law.Mark(now+rest, full, &queue.Backlog{Packets: 9})
		assert.InDelta(t, count, report(law)["count"], 1, "after %v", rest)
	}
}

// At 1 Mbit/s a full packet takes 12.1 ms.
func TestASlowLinkIsLeftFourPackets(t *testing.T) {
	for wait, signalled := range map[time.Duration]bool{48 * ms: false, 49 * ms: true} {
		law, err := cake.NewCOBALT(cake.COBALTConfig{Rate: queue.Mbit})
		require.NoError(t, err)
		b := &queue.Backlog{Packets: 9, Wait: wait}
		law.Mark(0, full, b)
		assert.Equal(t, queue.Pass, law.Mark(113*ms, full, b))
		assert.Equal(t, signalled, law.Mark(114*ms, full, b) == queue.Drop)
		assert.InDelta(t, 18.2, report(law)["target_ms"], 0.05)
	}
}

func TestAFloodThatIgnoresMarksHarmsNoOtherFlow(t *testing.T) {
	flood, steady := &stream{rate: 100 * queue.Mbit}, &stream{port: 1, rate: 4 * queue.Mbit}
	carry(build[parcel](t, "cake bandwidth 10mbit"), fast, 5*time.Second, flood, steady)
	assert.Zero(t, steady.dropped)
	assert.Less(t, steady.longest, 3*ms)
}
