package aqm_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// BenchmarkLink passes packets from one goroutine to another through a queue of
// 1000. One operation is one packet delivered. The sender waits when the queue is
// full, every call reads the real clock, and the context can be cancelled.
func BenchmarkLink(b *testing.B) {
	b.Run("chan", func(b *testing.B) {
		c, items := make(chan []byte, queue.DefaultLimit), mixed()
		b.ReportAllocs()
		go func() {
			for i := range b.N {
				c <- items[i%script].Value
			}
		}()
		for range b.N {
			sink = <-c
		}
	})
	for _, spec := range []aqm.Spec{"fifo", "codel"} {
		b.Run(spec.Name()+"/one", func(b *testing.B) { benchLink(b, spec, sendEach, recvEach) })
		b.Run(spec.Name()+"/batch", func(b *testing.B) { benchLink(b, spec, sendBatches, recvBatches) })
	}
}

type (
	sendLoop func(context.Context, *link.Link[[]byte]) error
	recvLoop func(context.Context, *link.Link[[]byte], int) error
)

func benchLink(b *testing.B, spec aqm.Spec, send sendLoop, recv recvLoop) {
	q, err := aqm.New[[]byte](spec + " limit=1000")
	require.NoError(b, err)
	l, err := link.New(q, link.Config{Backpressure: true})
	require.NoError(b, err)
	ended := make(chan error)
	b.ReportAllocs()
	b.ResetTimer()
	go func() { ended <- send(b.Context(), l) }()
	err = recv(b.Context(), l, b.N)
	b.StopTimer()
	require.NoError(b, err)
	require.NoError(b, l.Close())
	require.ErrorIs(b, <-ended, link.ErrClosed)
}

func sendEach(ctx context.Context, l *link.Link[[]byte]) (err error) {
	for i, items := 0, mixed(); err == nil; i = (i + 1) % script {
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
