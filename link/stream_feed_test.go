package link_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// A streamRig is Streams over a spec, on a simulated clock.
type streamRig struct {
	*link.Streams
	link    *link.Link[*link.Chunk]
	flows   uint32
	running sync.WaitGroup
}

func withSpec(t *testing.T, spec string, rate queue.Rate, test func(*testing.T, *streamRig)) {
	t.Run(fmt.Sprint(spec, " at ", rate), func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			q, err := aqm.New[*link.Chunk](aqm.Spec(spec))
			require.NoError(t, err)
			r := new(streamRig)
			r.link, err = link.New(q, link.Config{Rate: rate, Backpressure: true})
			require.NoError(t, err)
			r.Streams, err = link.NewStreams(r.link)
			require.NoError(t, err)
			defer r.running.Wait()
			defer r.Close()
			test(t, r)
		})
	})
}

func (r *streamRig) open(dst io.Writer, peer uint32) io.WriteCloser {
	r.flows++
	return r.Open(context.Background(), dst, queue.Meta{Flow: r.flows}.WithGroup(peer))
}

// A tally counts bytes, and keeps the size of the last write.
type tally struct{ bytes, last atomic.Int64 }

func (c *tally) Write(p []byte) (int, error) {
	c.bytes.Add(int64(len(p)))
	c.last.Store(int64(len(p)))
	return len(p), nil
}

var plenty = make([]byte, 16<<20)

// flood starts streams of one peer that write until the Link closes.
func (r *streamRig) flood(peer uint32, streams int) *tally {
	c := new(tally)
	for range streams {
		w := r.open(c, peer)
		r.running.Go(func() {
			defer w.Close()
			for err := error(nil); err == nil; {
				_, err = w.Write(plenty)
			}
		})
	}
	return c
}

// ping returns how long one byte of a new stream takes.
func (r *streamRig) ping(t *testing.T, peer uint32) time.Duration {
	start := time.Now()
	require.NoError(t, pour(r.open(io.Discard, peer), []byte{1}))
	return time.Since(start)
}

func TestPeersShareAtAnyNumberOfStreams(t *testing.T) {
	for _, spec := range []string{"fq law=fifo flow_limit=8 peers", "fq law=fifo peers limit=40", "auto peers"} {
		for streams, rate := range map[int]queue.Rate{130: 20 * queue.Mbit, 3000: 200 * queue.Mbit} {
			withSpec(t, spec, rate, func(t *testing.T, r *streamRig) {
				many := r.flood(1, streams)
				time.Sleep(100 * ms)
				one := r.flood(2, 1)
				before := many.bytes.Load()
				time.Sleep(time.Second)
				total := float64(many.bytes.Load() - before + one.bytes.Load())
				require.InEpsilon(t, float64(rate/8), total, 0.02)
				require.InDelta(t, 0.5, float64(one.bytes.Load())/total, 0.03)
				require.Less(t, r.ping(t, 3), 5*ms)
			})
		}
	}
}

func TestACappedPeerDoesNotFillTheQueue(t *testing.T) {
	withSpec(t, "fq law=fifo flow_limit=8 peer_rate=256kbit", queue.Gbit, func(t *testing.T, r *streamRig) {
		idle := r.open(io.Discard, 2)
		defer idle.Close()
		r.flood(1, 500)
		time.Sleep(time.Second + ms)
		require.Zero(t, r.ping(t, 3))
	})
}

func TestEveryDisciplineDeliversEveryByte(t *testing.T) {
	specs := []string{"fifo limit=1000b"}
	for _, d := range aqm.List() {
		specs = append(specs, d.Name)
	}
	data := randomBytes(7, 2<<20)
	for _, spec := range specs {
		withSpec(t, spec, 8*queue.Mbit, func(t *testing.T, r *streamRig) {
			start := time.Now()
			var all sync.WaitGroup
			for _, size := range []int{len(data), 300_000, 300_000, 1} {
				var got bytes.Buffer
				w := r.open(&got, 0)
				all.Go(func() {
					assert.NoError(t, pour(w, data[:size]))
					assert.True(t, bytes.Equal(data[:size], got.Bytes()))
				})
			}
			all.Wait()
			require.EqualValues(t, len(data)+600_001, r.link.Stats().Sent.Bytes)
			require.InEpsilon(t, 2700*ms, time.Since(start), 0.1, "the link stays full")
		})
	}
}

func TestCloseSendDeliversWhatWasWritten(t *testing.T) {
	withSpec(t, "fq law=fifo flow_limit=2", queue.Mbit, func(t *testing.T, r *streamRig) {
		got := new(tally)
		w := r.open(got, 0)
		_, err := w.Write(plenty[:30_000])
		require.NoError(t, err)
		r.link.CloseSend()
		require.NoError(t, w.Close())
		require.EqualValues(t, 30_000, got.bytes.Load())
		require.ErrorIs(t, pour(r.open(got, 0), []byte{1}), link.ErrClosed)
	})
}

func TestChunksFollowTheRate(t *testing.T) {
	withSpec(t, "fq law=fifo", queue.Gbit, func(t *testing.T, r *streamRig) {
		bulk := r.flood(1, 1)
		time.Sleep(20*ms + ms/3)
		require.EqualValues(t, 64<<10, bulk.last.Load())
		require.NoError(t, r.link.SetRate(800*queue.Kbit))
		before := bulk.bytes.Load()
		for range 20 {
			require.LessOrEqual(t, r.ping(t, 1), 16*ms, "1500 bytes take 15 ms")
			time.Sleep(41 * ms)
		}
		require.Less(t, bulk.bytes.Load()-before, int64(120_000))
	})
	withSpec(t, "fq law=fifo peer_rate=256kbit", queue.Gbit, func(t *testing.T, r *streamRig) {
		r.flood(1, 1)
		for range 20 {
			time.Sleep(111 * ms)
			require.LessOrEqual(t, r.ping(t, 1), 48*ms, "1500 bytes take 47 ms")
		}
	})
}
