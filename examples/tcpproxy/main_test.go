package main

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/harnesstest"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

func TestDownloadsArriveWhole(t *testing.T) {
	harnesstest.Carries(t, harness.Brief(fairShares), run, nil)
}

// inMemory is run with the proxy's streams, and no socket.
func inMemory(o harness.Options) (harness.Result, error) {
	l, streams, err := newStreams(o)
	if err != nil {
		return harness.Result{}, err
	}
	defer l.Close()
	return harness.Download(o, l.Stats, harnesstest.DialThrough(streams))
}

func TestSharesAreEqualAndALightFlowGoesFirst(t *testing.T) {
	harnesstest.Virtual(t, func(t *testing.T) { requireFairShares(t, inMemory) })
	if testenv.Full() {
		requireFairShares(t, run)
	}
}

func requireFairShares(t *testing.T, run harness.Run) {
	plain, shared, err := harness.Both(harness.Brief(fairShares), run, run)
	require.NoError(t, err)
	harness.Print(t.Output(), plain, shared)
	require.Less(t, shared.Ping.Quantile(0.5), plain.Ping.Quantile(0.5)/2)
	require.Greater(t, slices.Min(shared.Flows), 0.7*slices.Max(shared.Flows))
	require.InDelta(t, 3.3, shared.Goodput(), 1.3, "the link has 4 Mbit/s")
}

func TestEveryByteArrives(t *testing.T) {
	const clients, length = 20, 200_000
	server, err := listen()
	require.NoError(t, err)
	defer server.Close()
	go harness.ServeAll(server)
	front, l, err := start(harness.Options{Spec: fairShares + " limit=30", Rate: 100 * queue.Mbit}, server)
	require.NoError(t, err)
	defer l.Close()
	defer front.Close()

	var all sync.WaitGroup
	for i := range clients {
		conn, err := net.DialTCP("tcp", nil, front.Addr().(*net.TCPAddr))
		require.NoError(t, err)
		defer conn.Close()
		sent := make([]byte, 1+length) // the server echoes all but the first
		_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(sent[1:])
		all.Go(func() {
			_, err := conn.Write(sent)
			assert.NoError(t, err)
			assert.NoError(t, conn.CloseWrite())
		})
		all.Go(func() {
			got, err := io.ReadAll(conn)
			assert.NoError(t, err)
			assert.True(t, bytes.Equal(sent[1:], got))
		})
	}
	all.Wait()
	require.EqualValues(t, clients*length, l.Stats().Sent.Bytes)
	require.Zero(t, l.Stats().Dropped)
}
