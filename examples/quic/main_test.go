package main

import (
	"context"
	"net"
	"net/netip"
	"testing"

	"github.com/quic-go/quic-go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/harnesstest"
	"github.com/aqm/aqm/examples/internal/memnet"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

func TestQUICHasAShortQueue(t *testing.T) {
	o := harness.Brief("fq_codel ecn")
	harnesstest.Virtual(t, func(t *testing.T) { harnesstest.Shortens(t, o, inMemory, inMemory) })
	t.Run("measured", func(t *testing.T) { harnesstest.Measured(t, o, run, run) })
}

// inMemory is run with no real socket, and so with no ECN.
func inMemory(o harness.Options) (result harness.Result, err error) {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	out, err := harness.NewLink[*link.Datagram](o)
	if err != nil {
		return result, err
	}
	network := memnet.NewPackets(ctx, o.RTT/2)
	server, err := link.NewPacketConn(network.Listen(), link.ConnConfig{Out: out})
	if err != nil {
		return result, err
	}
	return download(o, &quic.Transport{Conn: server}, out.Stats, new(sender), func(context.Context) (net.PacketConn, net.Addr, error) {
		return network.Listen(), server.LocalAddr(), nil
	})
}

func TestTransferSeesMarksAndBypassesNoQueue(t *testing.T) {
	t.Parallel()
	o := harness.Brief("fq_codel ecn")
	out, err := harness.NewLink[*link.Datagram](o)
	require.NoError(t, err)
	in, err := harness.NewLink[*link.Datagram](harness.Options{Spec: harness.FIFO})
	require.NoError(t, err)
	config := link.ConnConfig{Out: out, In: in, Classify: func(payload []byte, _ netip.AddrPort, m queue.Meta) queue.Meta {
		assert.Less(t, len(payload), 1500, "a GSO write was queued whole")
		return m
	}}
	var seen sender
	harnesstest.Carries(t, o, func(o harness.Options) (harness.Result, error) { return transfer(o, config, &seen) }, func() bool {
		settled := seen.validated.Load()+seen.failed.Load() > int64(o.Flows) && seen.marks.Load() > 0
		return seen.sent.Load() >= 1200 && (settled || !link.CarriesECN)
	})

	// Closing a connection may lose the writes that quic-go itself has queued.
	assert.Greater(t, float64(out.Stats().Arrived.Packets), 0.9*float64(seen.sent.Load()), "writes went past the queue")
	assert.NotZero(t, seen.received.Load())
	assert.GreaterOrEqual(t, in.Stats().Sent.Packets, seen.received.Load(), "reads went past the queue")
	if link.CarriesECN {
		assert.True(t, seen.gso.Load(), "quic-go gave up GSO")
		assert.EqualValues(t, o.Flows+1, seen.validated.Load())
		assert.Zero(t, seen.failed.Load())
		assert.NotZero(t, seen.marks.Load())
		assert.LessOrEqual(t, seen.marks.Load(), out.Stats().Marked.Packets)
	}
}
