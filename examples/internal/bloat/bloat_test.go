package bloat_test

import (
	"context"
	"errors"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/queue"
)

// The link runs at 8 Mbit/s and then at 2, so it can carry a mean of 5.
func TestTheLinkChangesItsRateAndDelaysPackets(t *testing.T) {
	o := bloat.Options{Rates: []queue.Rate{8 * queue.Mbit, 2 * queue.Mbit}, RTT: 20 * time.Millisecond, Flows: 2, Duration: 1500 * time.Millisecond}
	n, err := bloat.New(o)
	if errors.Is(err, bloat.ErrUnavailable) {
		t.Skip(err)
	}
	require.NoError(t, err)
	defer n.Close()
	l, err := n.Listen()
	require.NoError(t, err)
	defer l.Close()
	go harness.ServeAll(l)

	began := time.Now()
	r, err := n.Download(func(ctx context.Context, _ int) (io.ReadWriteCloser, error) { return n.Dial(ctx, l.Addr()) })
	require.NoError(t, err)
	require.Greater(t, time.Since(began), o.Duration+3*o.RTT, "three handshakes")
	require.Positive(t, r.Goodput())
	require.Less(t, r.Goodput(), 7.0)
}
