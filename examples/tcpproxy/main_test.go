package main

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/harnesstest"
	"github.com/aqm/aqm/queue"
)

func TestDownloadsArriveWholeAndAPingIsAnswered(t *testing.T) {
	harnesstest.Carries(t, harness.Brief(""), run, nil)
}

func TestEveryByteArrivesNoFasterThanTheRate(t *testing.T) {
	const clients, length, rate = 20, 200_000, 100 * queue.Mbit
	limiter, err := bandwidth.New(bandwidth.Config{Write: rate})
	require.NoError(t, err)
	address, stop, err := start(limiter)
	require.NoError(t, err)
	defer stop()

	began := time.Now()
	var all sync.WaitGroup
	for i := range clients {
		conn, err := net.Dial("tcp", address)
		require.NoError(t, err)
		defer conn.Close()
		sent := make([]byte, 1+length) // the server echoes all but the first
		_, _ = rand.NewChaCha8([32]byte{byte(i)}).Read(sent[1:])
		all.Go(func() {
			_, err := conn.Write(sent)
			assert.NoError(t, err)
			assert.NoError(t, conn.(*net.TCPConn).CloseWrite())
		})
		all.Go(func() {
			got, err := io.ReadAll(conn)
			assert.NoError(t, err)
			assert.True(t, bytes.Equal(sent[1:], got))
		})
	}
	all.Wait()
	require.Greater(t, time.Since(began), rate.Time(clients*length)*3/4)
	require.EqualValues(t, clients*length, limiter.Stats().Write.Bytes)
}
