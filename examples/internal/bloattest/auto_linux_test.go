package bloattest_test

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/bloattest"
	"github.com/aqm/aqm/queue"
)

func TestTableUpsets(t *testing.T) {
	bloattest.Upsets(t, bloattest.Carrier{Listen: listenUnderAuto, Multipath: true})
}

func listenUnderAuto(t *testing.T, n *bloat.Network, managed bool) (net.Listener, func() autorate.Status) {
	l, err := n.Listen()
	require.NoError(t, err)
	if !managed {
		return l, nil
	}
	limiter, err := bandwidth.New(bandwidth.Config{Auto: true})
	require.NoError(t, err)
	return limiter.Listener(l), func() (status autorate.Status) {
		for _, path := range limiter.Paths() { // there is one host, and "not supported" comes last
			status = path.Status
		}
		return status
	}
}

// One Write spans the moment at which the second subflow joins.
func TestOnlyASecondSubflowEndsPacing(t *testing.T) {
	for name, c := range map[string]struct{ mptcp, joins, stream bool }{
		"fallen back":                {},
		"one subflow":                {mptcp: true},
		"two subflows":               {mptcp: true, joins: true},
		"two subflows, and a Stream": {mptcp: true, joins: true, stream: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			o := bloat.Options{Rates: []queue.Rate{8 * queue.Mbit}, RTT: 10 * time.Millisecond}
			if c.mptcp {
				o.Second = 8 * queue.Mbit
			}
			n := bloattest.Network(t, o)
			if c.joins {
				bloattest.UseSecondLink(t, n)
			}
			limiter, err := bandwidth.New(bandwidth.Config{Auto: true})
			require.NoError(t, err)
			l, err := n.Listen()
			require.NoError(t, err)
			defer l.Close()
			client, err := n.Dial(t.Context(), l.Addr())
			require.NoError(t, err)
			defer client.Close()
			accepted, err := l.Accept()
			require.NoError(t, err)
			conn := limiter.Conn(accepted)
			defer conn.Close()
			if c.mptcp && conn.PathRate() == 0 {
				t.Skip("this kernel cannot bound what MPTCP holds unsent, so none of it is paced")
			}
			writer := net.Conn(conn)
			if c.stream {
				writer = conn.Stream(conn) // the simplest multiplexer
			}

			sent, got := make([]byte, 512<<10), make([]byte, 512<<10)
			_, _ = rand.NewChaCha8([32]byte{}).Read(sent) // it never fails
			go func() { _, _ = writer.Write(sent) }()     // the reader reports a failure
			require.NoError(t, client.SetDeadline(time.Now().Add(time.Minute)))
			_, err = io.ReadFull(client, got)
			require.NoError(t, err)
			require.True(t, bytes.Equal(sent, got))

			paths := limiter.Paths()
			require.Len(t, paths, 1)
			assert.Equal(t, bloat.ClientAddr.String(), paths[0].Remote)
			assert.Equal(t, c.joins, paths[0].State == autorate.NotSupported)
			assert.Equal(t, c.joins, conn.PathRate() == 0)
			assert.Equal(t, c.joins, limiter.Stats().Unpaced == 1)
			require.NoError(t, conn.Close())
			assert.Empty(t, limiter.Paths())
			assert.Zero(t, limiter.Stats().Unpaced)
		})
	}
}
