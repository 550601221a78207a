package aqm_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// A passage takes n packets of the mixed load from its senders to one receiver,
// through a queue of 1000. The senders wait when the queue is full, every call to a
// Link reads the real clock, and the context can be cancelled.
type passage func(tb testing.TB, n int)

type (
	sendLoop func(context.Context, *link.Link[[]byte]) error
	recvLoop func(context.Context, *link.Link[[]byte], int) error
)

var (
	linkSpecs = []aqm.Spec{"auto", "codel", "fifo"}
	linkLoads = []struct {
		name    string
		senders int
		send    sendLoop
		recv    recvLoop
	}{{"one", 1, sendEach, recvEach}, {"four", 4, sendEach, recvEach}, {"batch", 1, sendBatches, recvBatches}}
)

// BenchmarkLink times each passage. One operation is one packet delivered.
func BenchmarkLink(b *testing.B) {
	run := func(name string, p passage) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			p(b, b.N)
		})
	}
	run("chan", throughChannel(1))
	run("chan/four", throughChannel(4))
	for _, spec := range linkSpecs {
		for _, load := range linkLoads {
			run(spec.Name()+"/"+load.name, throughLink(spec, load.senders, load.send, load.recv))
		}
	}
}

// BenchmarkLinkTable prints docs/results/data/cost-link.csv. One operation is a
// turn of every passage, each straight after a channel with as many senders.
func BenchmarkLinkTable(b *testing.B) {
	const packets = 200_000
	lap := func(p passage) float64 {
		start := time.Now()
		p(b, packets)
		return float64(time.Since(start)) / packets
	}
	times := map[string][]float64{}
	note := func(key string, value float64) { times[key] = append(times[key], value) }
	for b.Loop() {
		for _, load := range linkLoads {
			for _, spec := range linkSpecs {
				base, own := lap(throughChannel(load.senders)), lap(throughLink(spec, load.senders, load.send, load.recv))
				note(load.name, base)
				note(load.name+spec.Name(), own)
				note(load.name+spec.Name()+"/", own/base)
			}
		}
	}
	median := func(key string) float64 { return slices.Sorted(slices.Values(times[key]))[len(times[key])/2] }
	fmt.Print("\n| Queue | One sender (ns) | Of a channel | Four senders (ns) | Of a channel | Batches (ns) | Of a channel |\n|---|--:|--:|--:|--:|--:|--:|\n| A buffered channel |")
	for _, load := range linkLoads {
		fmt.Printf(" %.0f | 1 |", median(load.name))
	}
	for _, spec := range linkSpecs {
		fmt.Printf("\n| A Link with `%s` |", spec)
		for _, load := range linkLoads {
			fmt.Printf(" %.0f | %.2f |", median(load.name+spec.Name()), median(load.name+spec.Name()+"/"))
		}
	}
	fmt.Println()
}

func throughChannel(senders int) passage {
	return func(_ testing.TB, n int) {
		c, items := make(chan []byte, queue.DefaultLimit), mixed()
		for first := range senders {
			go func() {
				for i := first; i < n; i += senders {
					c <- items[i%script].Value
				}
			}()
		}
		for range n {
			sink = <-c
		}
	}
}

func throughLink(spec aqm.Spec, senders int, send sendLoop, recv recvLoop) passage {
	return func(tb testing.TB, n int) {
		q, err := aqm.New[[]byte](spec + " limit=1000")
		require.NoError(tb, err)
		l, err := link.New(q, link.Config{Backpressure: true})
		require.NoError(tb, err)
		ended := make(chan error)
		for range senders {
			go func() { ended <- send(tb.Context(), l) }()
		}
		require.NoError(tb, recv(tb.Context(), l, n))
		require.NoError(tb, l.Close())
		for range senders {
			require.ErrorIs(tb, <-ended, link.ErrClosed)
		}
	}
}

func sendEach(ctx context.Context, l *link.Link[[]byte]) (err error) {
	for i, items := rand.IntN(script), mixed(); err == nil; i = (i + 1) % script {
		_, err = l.Send(ctx, items[i].Value, items[i].Meta)
	}
	return err
}

func recvEach(ctx context.Context, l *link.Link[[]byte], n int) (err error) {
	for ; n > 0 && err == nil; n-- {
		sink, _, err = l.Recv(ctx)
	}
	return err
}

func sendBatches(ctx context.Context, l *link.Link[[]byte]) (err error) {
	for i, items := 0, mixed(); err == nil; i = (i + round) % script {
		_, err = l.SendBatch(ctx, items[i:][:round])
	}
	return err
}

func recvBatches(ctx context.Context, l *link.Link[[]byte], n int) (err error) {
	items := make([]queue.Item[[]byte], round)
	for got := 0; n > 0 && err == nil; n -= got {
		got, err = l.RecvBatch(ctx, items)
	}
	return err
}
