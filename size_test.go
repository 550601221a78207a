package aqm_test

import (
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

func liveHeap() int {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC() // the first leaves what pools hold
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

// idleSize returns the heap that one queue keeps after it has carried the given
// number of packets, a second apart.
func idleSize(t *testing.T, spec aqm.Spec, packets int) int {
	copies := 200
	if testenv.Full() {
		copies = 1000
	}
	all := make([]queue.Qdisc[*byte], copies)
	before := liveHeap()
	for i := range all {
		q, err := aqm.New[*byte](spec)
		require.NoError(t, err)
		for n := range packets {
			now := time.Duration(n) * time.Second
			q.Enqueue(now, nil, queue.Meta{Size: 1000})
			q.Dequeue(now)
		}
		all[i] = q
	}
	defer runtime.KeepAlive(all)
	return (liveHeap() - before) / copies
}

// With AQM_FULL=1 and -v this prints docs/results/data/memory-queues.csv.
func TestIdleQueuesAreSmall(t *testing.T) {
	t.Log("| Discipline | New | After a few packets |\n|---|--:|--:|")
	for _, d := range aqm.List() {
		fresh, used := idleSize(t, aqm.Spec(d.Name), 0), idleSize(t, aqm.Spec(d.Name), 3)
		if slices.Contains([]string{"fifo", "codel", "red", "apred", "fq_codel", "auto", "fq", "cake"}, d.Name) {
			t.Logf("| `%s` | %d | %d |", d.Name, fresh, used)
		}
		if _, err := aqm.NewConfig(aqm.Spec(d.Name)); err == nil {
			assert.Less(t, fresh, 1024, d.Name)
		} else if d.Name == "peers" || d.Name == "sites" { // each holds another scheduler
			assert.Less(t, used, 2*4096, d.Name)
		} else {
			assert.Less(t, used, 4096, d.Name)
		}
	}
}

// The load is 110 % of 100 Mbit/s, each packet from a peer of its own, and the limit 32 MB.
func TestEverNewPeersTakeBoundedMemoryAndGiveItBack(t *testing.T) {
	const gap, perPeer, idlePeers = 120 * time.Microsecond, 12 << 10, 512
	before := liveHeap()
	q, err := aqm.New[*byte]("peers each=cake")
	require.NoError(t, err)
	var now time.Duration
	var most int
	for i := range uint32(50_000) {
		q.Enqueue(now, nil, queue.Meta{Size: 1500, Flow: i}.WithGroup(i))
		most = max(most, q.Len())
		if i%11 != 0 {
			now += gap
			q.Dequeue(now)
		}
	}
	loaded := liveHeap() - before
	assert.Less(t, loaded, (most+idlePeers)*perPeer)
	q.Flush(now)
	q.Dequeue(now + time.Hour)
	idle := liveHeap() - before
	assert.Less(t, idle, 1<<20)
	t.Logf("at most %d busy peers; %d KB under load, and %d KB after an idle hour", most, loaded>>10, idle>>10)
	runtime.KeepAlive(q)
}
