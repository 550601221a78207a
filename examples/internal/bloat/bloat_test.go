package bloat_test

import (
	"context"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/bloattest"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/harnesstest"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// The link runs at 8 Mbit/s and then at 2, so it can carry a mean of 5.
func TestTheLinkChangesItsRate(t *testing.T) {
	harnesstest.Virtual(t, func(t *testing.T) {
		o := bloat.Options{Rates: []queue.Rate{8 * queue.Mbit, 2 * queue.Mbit}, Flows: 2, Duration: 1500 * time.Millisecond}
		q, err := aqm.New[*link.Chunk](harness.FIFO)
		require.NoError(t, err)
		l, err := link.New(q, link.Config{Rate: o.Rates[0], Backpressure: true})
		require.NoError(t, err)
		defer l.Close()
		streams, err := link.NewStreams(l)
		require.NoError(t, err)
		n := bloat.Network{Options: o, Bottleneck: l}
		r, err := n.Download(harnesstest.DialThrough(streams))
		require.NoError(t, err)
		require.InDelta(t, 5, r.Goodput(), 0.25)
	})
}

func TestTheLinkDelaysPackets(t *testing.T) {
	bloattest.Carries(t, func(n *bloat.Network, _ bool) (harness.Result, error) {
		l, err := n.Listen()
		require.NoError(t, err)
		defer l.Close()
		go harness.ServeAll(l)
		return n.Download(func(ctx context.Context, _ int) (io.ReadWriteCloser, error) {
			began := time.Now()
			conn, err := n.Dial(ctx, l.Addr())
			assert.GreaterOrEqual(t, time.Since(began), n.RTT, "a handshake")
			return conn, err
		})
	})
}
