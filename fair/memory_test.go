package fair_test

import (
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

// footprint returns how many bytes the value that build returns keeps alive.
func footprint(build func() any) int64 {
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	value := build()
	runtime.GC()
	runtime.ReadMemStats(&after)
	runtime.KeepAlive(value)
	return int64(after.HeapAlloc) - int64(before.HeapAlloc)
}

func TestIdleFQIsSmall(t *testing.T) {
	for _, peers := range []*fair.PeerConfig{nil, {}} {
		const copies = 500
		size := footprint(func() any {
			var all [copies]*rig
			for i := range all {
				all[i] = newFQ(t, fair.FQConfig{NewLaw: newCoDel, Buckets: 1024, Limits: limit(10240), Peers: peers})
				for id := range uint32(50) { // one flow after another, over an hour
					now := time.Duration(id) * 72 * time.Second
					all[i].offer(now, 1, flow(id, 1000).WithGroup(id))
					all[i].take(now, 1)
				}
			}
			return &all
		}) / copies
		t.Logf("%d bytes, with peers: %t", size, peers != nil)
		assert.Less(t, size, int64(4096))
	}
}

func TestStateDoesNotFollowTheNumberOfPeersSeen(t *testing.T) {
	for _, peers := range []*fair.PeerConfig{nil, {}, capped(10 * queue.Mbit)} {
		size := footprint(func() any {
			q := newFQ(t, fair.FQConfig{NewLaw: newCoDel, Peers: peers})
			for id := range uint32(100_000) {
				now := time.Duration(id) * 10 * time.Microsecond
				q.Enqueue(now, 0, flow(id, 1000).WithGroup(id))
				q.Dequeue(now)
			}
			return q
		})
		t.Logf("%d bytes, with peers: %t", size, peers != nil)
		assert.Less(t, size, int64(1<<20))
	}
}

// Flows and peers come and go faster than they can be forgotten, so that queues
// are reused in every state.
func TestChurnKeepsOrderAndAllocatesNothing(t *testing.T) {
	for _, c := range []fair.FQConfig{{}, {Buckets: 4096}, {Peers: &fair.PeerConfig{}}, {Peers: capped(queue.Mbit), Buckets: 4}} {
		c.NewLaw, c.Seed, c.Limits = newCoDel, 1, queue.Limits{Limit: queue.Packets(600), Reserve: true}
		var qs [10]*fair.FQ[int] // a fresh one for each run that Allocations may make
		for i := range qs {
			var err error
			qs[i], err = fair.NewFQ[int](c)
			require.NoError(t, err)
		}
		random, run := rand.New(rand.NewPCG(3, 0)), 0
		var last [10_000]int
		allocations := testenv.Allocations(func() {
			q, now := qs[run], time.Duration(0)
			run++
			clear(last[:])
			for n := 1; n < 40_000 || q.Len() > 0; n++ {
				now += 20 * time.Microsecond
				if id := random.Uint32N(1 + random.Uint32N(10_000)); n < 40_000 {
					q.Enqueue(now, n, flow(id, 40+random.Uint32N(1460)).WithGroup(id/2))
				}
				for range n / 3000 % 3 {
					if got, m, ok := q.Dequeue(now); ok {
						if got < last[m.Flow] {
							t.Fatalf("flow %d is out of order", m.Flow)
						}
						last[m.Flow] = got
					}
				}
			}
		})
		assert.Zero(t, allocations)
		assert.Positive(t, qs[1].Stats().Overflow.Packets)
	}
}
