package aqm_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

// The mixed load: packets of 64 to 1500 bytes, from 24 flows in random order. The
// flows never slow down, and offer 32 packets for each 31 that the link takes. Each
// discipline, from its name alone, therefore stands at the queue where it sheds 3 %.
// One operation is one packet offered.
const (
	flows      = 24
	round      = 32
	script     = 1 << 13               // packets before the order repeats
	packetTime = 64 * time.Microsecond // 100 Mbit/s
	warmUp     = 3_000_000             // packets; three minutes of the link's time
)

var sink []byte

var mixed = sync.OnceValue(func() *[script]queue.Item[[]byte] {
	var items [script]queue.Item[[]byte]
	random, payload := rand.New(rand.NewPCG(1, 2)), make([]byte, 1500)
	for i := range items {
		flow := random.Uint32N(flows)
		m := queue.Meta{Size: 64 + random.Uint32N(1500-64+1), Flow: flow}
		if flow%10 == 9 { // two of the flows ask for 1 % loss, in class AF11
			m = m.WithLabel(queue.Label(0).WithRequirement(5)).WithDSCP(10)
		}
		items[i] = queue.Item[[]byte]{Value: payload[:m.Size], Meta: m}
	}
	return &items
})

// A bench is a discipline under that load.
type bench struct {
	q     queue.Qdisc[[]byte]
	now   time.Duration
	next  uint
	items *[script]queue.Item[[]byte]
	out   [round - 1]queue.Item[[]byte]
}

func newBench(tb testing.TB, spec string) *bench {
	q, err := aqm.New[[]byte](aqm.Spec(spec + " seed=1 reserve"))
	require.NoError(tb, err)
	q.OnDrop(func(p []byte, _ queue.Meta, _ queue.Reason) { sink = p })
	return &bench{q: q, items: mixed()}
}

func (c *bench) pairs(n int) {
	q, now, items, end := c.q, c.now, c.items, c.next+uint(n)
	for i := c.next; i < end; i++ {
		item := &items[i%script]
		q.Enqueue(now, item.Value, item.Meta)
		if i%round != 0 {
			now += packetTime
			sink, _, _ = q.Dequeue(now)
		}
	}
	c.now, c.next = now, end
}

func (c *bench) batches(n int) {
	for ; n > 0; n -= round {
		c.q.EnqueueBatch(c.now, c.items[c.next%script:][:round])
		c.now += (round - 1) * packetTime
		c.q.DequeueBatch(c.now, c.out[:])
		c.next += round
	}
}

// operatingPoint runs the load and returns the mean queue, and the percentage of
// packets that the law, rather than the limit, dropped or marked.
func (c *bench) operatingPoint(run func(*bench, int)) (queued, signalled float64) {
	const samples = 1000
	signals := func(s queue.Stats) float64 {
		return float64(s.Congestion.Packets + s.PushedOut.Packets + s.Marked.Packets)
	}
	before := c.q.Stats()
	for range samples {
		run(c, 10*round)
		queued += float64(c.q.Len()) / samples
	}
	after := c.q.Stats()
	return queued, 100 * (signals(after) - signals(before)) / float64(after.Arrived.Packets-before.Arrived.Packets)
}

func benchDisciplines(b *testing.B, run func(*bench, int)) {
	for _, d := range aqm.List() {
		var c *bench
		b.Run(d.Name, func(b *testing.B) {
			if c == nil {
				c = newBench(b, d.Name)
				run(c, warmUp)
			}
			b.ReportAllocs()
			b.ResetTimer()
			run(c, b.N)
			b.StopTimer()
			queued, signalled := c.operatingPoint(run)
			b.ReportMetric(queued, "queued")
			b.ReportMetric(signalled, "%signalled")
		})
	}
}

// channelPairs puts the same load on the drop-tail channel that a discipline replaces.
func channelPairs(c chan []byte, n int) {
	items := mixed()
	for i := range uint(n) {
		p := items[i%script].Value
		select {
		case c <- p:
		default:
			sink = p
		}
		if i%round != 0 {
			sink = <-c
		}
	}
}

func BenchmarkPair(b *testing.B) {
	b.Run("chan", func(b *testing.B) {
		c := make(chan []byte, queue.DefaultLimit)
		b.ReportAllocs()
		b.ResetTimer()
		channelPairs(c, b.N)
		b.ReportMetric(float64(len(c)), "queued")
	})
	benchDisciplines(b, (*bench).pairs)
}

func BenchmarkBatch(b *testing.B) { benchDisciplines(b, (*bench).batches) }

// BenchmarkPlainRED is the work that DPDK's RED is usually timed on: pointers, in
// batches, with a queue that stands between thresholds of 20 and 60 packets.
func BenchmarkPlainRED(b *testing.B) {
	q, err := aqm.New[*int]("red min=20 max=60 maxp=0.1 wq=0.002 seed=1 reserve")
	require.NoError(b, err)
	var (
		in, out [round]queue.Item[*int]
		now     time.Duration
	)
	for i := range in {
		in[i] = queue.Item[*int]{Value: new(int), Meta: queue.Meta{Size: 1000}}
	}
	q.EnqueueBatch(now, in[:24]) // with half a batch, a mean of 40
	b.ResetTimer()
	for n := 0; n < b.N; n += round {
		now += round * packetTime
		q.DequeueBatch(now, out[:q.EnqueueBatch(now, in[:])])
	}
}

// BenchmarkDepth shows how cost depends on the number of packets queued. The
// queue stands at its limit or at a target of half that.
func BenchmarkDepth(b *testing.B) {
	for _, name := range []string{"fifo", "headdrop", "randomdrop", "red", "qosr"} {
		for _, depth := range []int{100, 100_000} {
			b.Run(fmt.Sprintf("%s/%d", name, depth), func(b *testing.B) {
				spec := aqm.Spec(name).Default("target", fmt.Sprint(depth))
				limit := depth
				if spec.String() != name {
					limit *= 2
				}
				c := newBench(b, fmt.Sprintf("%s limit=%d", spec, limit))
				c.pairs(2 * warmUp)
				b.ResetTimer()
				c.pairs(b.N)
				b.ReportMetric(float64(c.q.Len()), "queued")
			})
		}
	}
}

// The benchmarks mean something only if each law is at work in them. Without
// AQM_FULL, this tries the default, the laws that most people compare, and the two
// that are judged apart.
func TestLawsActInBenchmarks(t *testing.T) {
	if testing.Short() {
		t.Skip("runs millions of packets")
	}
	sample := []string{"auto", "red", "pie", "codel", "sred", "avq"}
	for _, d := range aqm.List() {
		if d.Family == "passive" || !testenv.Full() && !slices.Contains(sample, d.Name) {
			continue
		}
		c := newBench(t, d.Name)
		c.pairs(warmUp)
		queued, signalled := c.operatingPoint((*bench).pairs)
		if d.Name == "sred" { // its rule tops out at 0.15·(flows/256)², and the limit drops the rest
			assert.InEpsilon(t, 100*0.15*flows*flows/(256*256), signalled, 0.25)
			continue
		}
		assert.True(t, signalled >= 1 && signalled <= 10, "%s signals %.2f %%", d.Name, signalled)
		c.q.Report(func(name string, value float64) {
			if name == "virtual_queue" { // AVQ admits less than the link takes, so that is the only one that stands
				queued = value
			}
		})
		assert.Greater(t, queued, 1.0, d.Name)
	}
}
