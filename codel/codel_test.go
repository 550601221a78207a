package codel_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/queue"
)

const ms = time.Millisecond

func Example() {
	law, _ := codel.New(codel.Config{})
	q, _ := queue.New[int](queue.Config{Law: law})
	for i := range 200 {
		q.Enqueue(0, i+1, queue.Meta{Size: 1500})
	}
	var now time.Duration
	q.OnDrop(func(i int, _ queue.Meta, _ queue.Reason) { fmt.Println("packet", i, "dropped at", now) })
	for q.Len() > 0 {
		now += time.Millisecond
		q.Dequeue(now)
	}
	// Output: packet 105 dropped at 105ms
}

func newQueue(t *testing.T, c codel.Config) *queue.Queue[int] {
	law, err := codel.New(c)
	require.NoError(t, err)
	q, err := queue.New[int](queue.Config{Law: law})
	require.NoError(t, err)
	return q
}

// fill enqueues packets 1 to n, of 1500 bytes.
func fill(q *queue.Queue[int], now time.Duration, n int, code ecn.Codepoint) {
	for i := range n {
		q.Enqueue(now, i+1, queue.Meta{Size: 1500, ECN: code})
	}
}

// With one departure a millisecond, the wait reaches 5 ms at 5 ms. Drops follow
// 100 ms later, and then after 100/√1, 100/√2, 100/√3 and 100/√4 ms.
func TestControlLawFromAnyOrigin(t *testing.T) {
	for _, origin := range []time.Duration{0, -5 * ms, -105 * ms, -205 * ms, 50 * 365 * 24 * time.Hour} {
		q := newQueue(t, codel.Config{})
		fill(q, origin, 1000, ecn.NotECT)
		var now int
		var drops [][2]int
		q.OnDrop(func(v int, _ queue.Meta, _ queue.Reason) { drops = append(drops, [2]int{now, v}) })
		for now = 1; now <= 400; now++ {
			v, _, _ := q.Dequeue(origin + time.Duration(now)*ms)
			require.Equal(t, now+len(drops), v, "the call that drops a packet returns the next")
		}
		assert.Equal(t, [][2]int{{105, 105}, {205, 206}, {276, 278}, {334, 337}, {384, 388}}, drops)
	}
}

func TestMarksAreCountedOnce(t *testing.T) {
	q := newQueue(t, codel.Config{ECN: true, CEThreshold: 2 * ms})
	fill(q, 0, 1000, ecn.ECT0)
	delivered := 0
	for now := ms; q.Len() > 0; now += ms {
		if _, m, _ := q.Dequeue(now); m.ECN == ecn.CE {
			delivered++
		}
	}
	assert.Equal(t, 998, delivered, "all but those that waited 1 and 2 ms")
	assert.EqualValues(t, 998, q.Stats().Marked.Packets)
}

func TestSlowLinkKeepsOnePacket(t *testing.T) {
	q := newQueue(t, codel.Config{})
	fill(q, 0, 1, ecn.NotECT)
	for now := time.Duration(0); now < time.Minute; now += 200 * ms {
		fill(q, now, 1, ecn.NotECT)
		q.Dequeue(now + 199*ms)
	}
	assert.Zero(t, q.Stats().Dropped)
}

// RFC 8289 §5.5: a spell that begins within 16 intervals of the last starts at
// the number of drops that the last one added.
func TestResumesNearTheLastRate(t *testing.T) {
	for pause, gap := range map[time.Duration]time.Duration{time.Second: 50 * ms, 2 * time.Second: 100 * ms} {
		law, err := codel.New(codel.Config{})
		require.NoError(t, err)
		spell := func(start time.Duration, n int) (drops []time.Duration) {
			for now := start; len(drops) < n; now += ms {
				if law.Mark(now, queue.Meta{Size: 1500}, &queue.Backlog{Bytes: 9000, Wait: 20 * ms}) == queue.Drop {
					drops = append(drops, now)
				}
			}
			return drops
		}
		end := spell(0, 5)[4]
		law.Mark(end+ms, queue.Meta{}, &queue.Backlog{})
		again := spell(end+pause, 2)
		assert.Equal(t, gap, again[1]-again[0])
	}
}

func TestFloodThatIgnoresMarksIsDropped(t *testing.T) {
	q := newQueue(t, codel.Config{ECN: true})
	for now := time.Duration(0); now < 30*time.Second; now += 10 * ms {
		fill(q, now, 2, ecn.ECT0)
		q.Dequeue(now)
	}
	assert.NotZero(t, q.Stats().Congestion.Packets)
	assert.Less(t, q.Len(), queue.DefaultLimit/2)
}

func TestTarget(t *testing.T) {
	q := newQueue(t, codel.Config{})
	assert.ErrorContains(t, q.Reconfigure(0, queue.Settings{Target: queue.Packets(5)}), "Target is 5p; it must be a time")
	require.NoError(t, q.Reconfigure(0, queue.Settings{Target: queue.Delay(time.Second)}))
	fill(q, 0, 900, ecn.NotECT)
	for now := ms; q.Len() > 0; now += ms {
		q.Dequeue(now)
	}
	assert.Zero(t, q.Stats().Dropped)
}

// standing holds n packets of the given sizes, in turn, in the queue of a
// 2 Mbit/s link for a minute, and returns how many are dropped.
func standing(q *queue.Queue[int], start time.Duration, n int, sizes ...uint32) uint64 {
	before, next := q.Stats().Dropped.Packets, 0
	for now := start; now < start+time.Minute; {
		for ; q.Len() < n; next++ {
			q.Enqueue(now, 0, queue.Meta{Size: sizes[next%len(sizes)]})
		}
		_, m, _ := q.Dequeue(now)
		now += (2 * queue.Mbit).Time(int64(m.Size))
	}
	return q.Stats().Dropped.Packets - before
}

func TestHugePacketIsForgotten(t *testing.T) {
	want := standing(newQueue(t, codel.Config{}), time.Hour, 40, 1500)
	require.Greater(t, want, uint64(1000))

	q := newQueue(t, codel.Config{})
	q.Enqueue(0, 0, queue.Meta{Size: 65000})
	q.Dequeue(0)
	assert.Equal(t, want, standing(q, time.Hour, 40, 1500))

	q = newQueue(t, codel.Config{})
	q.Enqueue(0, 0, queue.Meta{Size: 65000})
	assert.InEpsilon(t, want, standing(q, 0, 40, 1500), 0.05, "in a queue that never empties")
}

func TestFloorIsOnePacketOfAnySize(t *testing.T) {
	for _, sizes := range [][]uint32{{65000}, {100}, {65000, 64}, {20000, 30000, 45000, 65000}} {
		assert.Zero(t, standing(newQueue(t, codel.Config{}), 0, 2, sizes...), sizes)
	}
	assert.NotZero(t, standing(newQueue(t, codel.Config{}), 0, 3, 65000))
}
