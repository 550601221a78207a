package aqm_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
)

// A stopwatch times one load in slices of about a millisecond.
type stopwatch struct {
	run   func(n int)
	times []float64 // nanoseconds a packet
}

func (s *stopwatch) lap() {
	const packets = 1000 * round
	s.run(packets / 8) // brings it back into the caches
	start := time.Now()
	s.run(packets)
	s.times = append(s.times, float64(time.Since(start))/packets)
}

func (s *stopwatch) quantile(q float64) float64 {
	slices.Sort(s.times)
	return s.times[int(q*float64(len(s.times)))]
}

// BenchmarkTable prints docs/results/data/cost-disciplines.csv. It runs the loads of
// BenchmarkPair and BenchmarkBatch by turns, so that all meet the same noise. On a
// shared machine the fast slices show the code, and the slow ones the neighbours.
func BenchmarkTable(b *testing.B) {
	const fast = 0.05
	channel := make(chan []byte, queue.DefaultLimit)
	watches := []*stopwatch{{run: func(n int) { channelPairs(channel, n) }}}
	for _, d := range aqm.List() {
		for _, run := range []func(*bench, int){(*bench).pairs, (*bench).batches} {
			c := newBench(b, d.Name)
			run(c, warmUp)
			watches = append(watches, &stopwatch{run: func(n int) { run(c, n) }})
		}
	}
	for b.Loop() {
		for _, w := range watches {
			w.lap()
		}
	}
	base := watches[0].quantile(fast)
	fmt.Print("\n| Discipline | Pair (ns) | Of a channel | Batch (ns) | Of a channel |\n|---|--:|--:|--:|--:|\n")
	fmt.Printf("| A buffered channel | %.1f | 1 | | |\n", base)
	for i, d := range aqm.List() {
		pair, batch := watches[1+2*i].quantile(fast), watches[2+2*i].quantile(fast)
		fmt.Printf("| `%s` | %.1f | %.2f | %.1f | %.2f |\n", d.Name, pair, pair/base, batch, batch/base)
	}
}
