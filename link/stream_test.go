package link_test

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// withStreams runs a test on a link that carries 1500 bytes in a millisecond.
func withStreams(t *testing.T, c fair.FQConfig, test func(*testing.T, *link.Streams)) {
	synctest.Test(t, func(t *testing.T) {
		q, err := fair.NewFQ[*link.Chunk](c)
		require.NoError(t, err)
		l, err := link.New(q, link.Config{Rate: 12 * queue.Mbit, Backpressure: true})
		require.NoError(t, err)
		s, err := link.NewStreams(l)
		require.NoError(t, err)
		defer s.Close()
		test(t, s)
	})
}

func randomBytes(seed byte, n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

// pour writes data to a stream and closes it.
func pour(w io.WriteCloser, data []byte) error {
	_, _ = w.Write(data) // Close repeats the error
	return w.Close()
}

func TestStreamsShareTheLinkAndLoseNothing(t *testing.T) {
	withStreams(t, fair.FQConfig{Limits: queue.Limits{Limit: queue.Packets(50)}, FlowLimit: queue.Packets(8)}, func(t *testing.T, s *link.Streams) {
		start := time.Now()
		var all sync.WaitGroup
		// 100, 200 and 300 ms of data: shared by three, then by two, then alone.
		for i, ends := range []time.Duration{300 * ms, 500 * ms, 600 * ms} {
			all.Go(func() {
				var got bytes.Buffer
				data := randomBytes(byte(i), (i+1)*150_000)
				assert.NoError(t, pour(s.Open(t.Context(), &got, queue.Meta{Flow: uint32(i)}), data))
				assert.True(t, bytes.Equal(data, got.Bytes()))
				assert.InDelta(t, ends, time.Since(start), float64(6*ms))
			})
		}
		all.Wait()
	})
}

func TestStalledStreamHoldsUpNoOther(t *testing.T) {
	withStreams(t, fair.FQConfig{}, func(t *testing.T, s *link.Streams) {
		unread, stalled := io.Pipe()
		ended := make(chan error)
		go func() { ended <- pour(s.Open(t.Context(), stalled, queue.Meta{Flow: 1}), make([]byte, 1<<20)) }()
		time.Sleep(time.Second)
		start := time.Now()
		require.NoError(t, pour(s.Open(t.Context(), io.Discard, queue.Meta{Flow: 2}), make([]byte, 150_000)))
		require.Equal(t, 99*ms, time.Since(start))
		unread.CloseWithError(io.ErrNoProgress)
		require.ErrorIs(t, <-ended, io.ErrNoProgress)
	})
}

func TestBrokenStreamDeliversAPrefix(t *testing.T) {
	for want, cut := range map[string]func(*link.Streams, context.CancelFunc){
		"link: closed": func(s *link.Streams, _ context.CancelFunc) { s.Close() },
		"canceled":     func(_ *link.Streams, cancel context.CancelFunc) { cancel() },
	} {
		withStreams(t, fair.FQConfig{}, func(t *testing.T, s *link.Streams) {
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			defer time.AfterFunc(50*ms, func() { cut(s, cancel) }).Stop()
			var got bytes.Buffer
			data := randomBytes(1, 300_000)
			w := s.Open(ctx, &got, queue.Meta{})
			require.ErrorContains(t, pour(w, data), want)
			require.ErrorContains(t, w.Close(), want)
			require.InDelta(t, 50*1500, got.Len(), 2*1500)
			require.True(t, bytes.HasPrefix(data, got.Bytes()))
		})
	}
}

func TestCloseReturnsThoughTheDestinationHasStalled(t *testing.T) {
	for _, size := range []int{3000, 1 << 20} {
		withStreams(t, fair.FQConfig{}, func(t *testing.T, s *link.Streams) {
			unread, stalled := io.Pipe()
			defer unread.Close()
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			start := time.Now()
			require.ErrorIs(t, pour(s.Open(ctx, stalled, queue.Meta{}), make([]byte, size)), context.DeadlineExceeded)
			require.Equal(t, 1250*ms, time.Since(start))
		})
	}
}

func TestStreamsRefuseMisuse(t *testing.T) {
	l, err := link.New(fifo[*link.Chunk](t, queue.Packets(1), nil), link.Config{})
	require.NoError(t, err)
	_, err = link.NewStreams(l)
	require.ErrorContains(t, err, "Backpressure")
	withStreams(t, fair.FQConfig{}, func(t *testing.T, s *link.Streams) {
		w := s.Open(t.Context(), io.Discard, queue.Meta{})
		require.NoError(t, w.Close())
		_, err := w.Write([]byte{1})
		require.ErrorIs(t, err, io.ErrClosedPipe)
	})
}
