package bloat_test

import (
	"context"
	"io"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/bloattest"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/harnesstest"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// A paced connection takes a turn on a Link before each write.
type paced struct {
	net.Conn
	turns *link.Link[struct{}]
}

func (c paced) Write(p []byte) (int, error) {
	_, _ = c.turns.Send(context.Background(), struct{}{}, queue.Meta{Size: uint32(len(p))}) // Recv fails likewise
	_, _, err := c.turns.Recv(context.Background())
	if err != nil {
		return 0, err
	}
	return c.Conn.Write(p)
}

// The link runs at 8 Mbit/s and then at 2, so it can carry a mean of 5.
func TestTheLinkChangesItsRate(t *testing.T) {
	harnesstest.Virtual(t, func(t *testing.T) {
		o := bloat.Options{Rates: []queue.Rate{8 * queue.Mbit, 2 * queue.Mbit}, Flows: 2, Duration: 15 * time.Second}
		l, err := harness.NewLink[struct{}](harness.Options{Spec: harness.FIFO, Rate: o.Rates[0]})
		require.NoError(t, err)
		defer l.Close()
		n := bloat.Network{Options: o, Bottleneck: l}
		r, err := n.Download(func(context.Context, int) (io.ReadWriteCloser, error) {
			client, server := net.Pipe()
			go harness.Serve(paced{server, l})
			return client, nil
		})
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
