package bridge

import (
	"bytes"
	"context"
	"encoding/binary"
	"os"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/router/forward"
	"github.com/aqm/aqm/packet"
	"github.com/aqm/aqm/priority"
	"github.com/aqm/aqm/queue"
)

// A device stands in for TUN: the bridge reads from in and writes to out.
type device struct {
	in, out chan []byte
	down    atomic.Bool
}

func (d *device) Read(b []byte) (int, error) {
	p, ok := <-d.in
	if !ok {
		return 0, os.ErrClosed
	}
	return copy(b, p), nil
}

func (d *device) Write(b []byte) (int, error) {
	if d.down.Load() {
		return 0, syscall.EIO
	}
	d.out <- bytes.Clone(b)
	return len(b), nil
}

func (d *device) Close() error { close(d.in); return nil }

func withBridge(t *testing.T, c Config, test func(b *Bridge, left, right *device)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		b, err := New(c)
		require.NoError(t, err)
		left := &device{in: make(chan []byte), out: make(chan []byte, 1000)}
		right := &device{in: make(chan []byte), out: make(chan []byte, 1000)}
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go func() { assert.NoError(t, b.Run(ctx, left, right)) }()
		test(b, left, right)
	})
}

// ipv6 returns a packet of 1500 bytes with the given first word, between two
// hosts that differ in their last byte.
func ipv6(word uint32, from, to byte) []byte {
	p := make([]byte, 1500)
	binary.BigEndian.PutUint32(p, word)
	binary.BigEndian.PutUint16(p[4:], 1460)
	p[6], p[23], p[39] = 17, from, to
	return p
}

func TestFlowLabels(t *testing.T) {
	const (
		claimed   = 0x600fdabc // requirement 7, alert 7, identity 0x1abc
		bare      = 0x60001abc
		efClaimed = 0x6b8fdabc
		efRanked  = 0x6b8a1abc // requirement 5
	)
	ef := forward.Path{Spec: "fifo", ByDSCP: priority.DSCPRanks{46: 5}}
	for name, c := range map[string]struct {
		config                  Config
		in, rightward, leftward uint32
	}{
		"untouched by default":     {Config{Path: ef}, efClaimed, efClaimed, efClaimed},
		"untouched when only read": {Config{Path: ef, ReadLabels: true}, efClaimed, efClaimed, efClaimed},
		"carried":                  {Config{Path: ef, ReadLabels: true, WriteLabels: true}, claimed, claimed, claimed},
		"written but not read":     {Config{Path: ef, WriteLabels: true}, efClaimed, efRanked, efRanked},
		"edge clears a claim":      {Config{Path: ef, ReadLabels: true, Edge: true}, claimed, bare, claimed},
		"edge ranks by DSCP":       {Config{Path: ef, ReadLabels: true, Edge: true}, efClaimed, efRanked, efClaimed},
	} {
		withBridge(t, c.config, func(_ *Bridge, left, right *device) {
			left.in <- ipv6(c.in, 1, 2)
			right.in <- ipv6(c.in, 2, 1)
			assert.Equal(t, ipv6(c.rightward, 1, 2), <-right.out, name)
			assert.Equal(t, ipv6(c.leftward, 2, 1), <-left.out, name)
		})
	}
}

func TestMarksReachTheWire(t *testing.T) {
	const ect, ce = 0x602abcde, 0x603abcde
	withBridge(t, Config{Path: forward.Path{Spec: "codel ecn", Rate: 12 * queue.Mbit}}, func(b *Bridge, left, right *device) {
		for range 500 {
			left.in <- ipv6(ect, 1, 2)
		}
		words := map[uint32]uint64{}
		for range 500 {
			words[binary.BigEndian.Uint32(<-right.out)]++
		}
		marked := b.Stats()[0].Marked.Packets
		assert.Positive(t, marked)
		assert.Equal(t, map[uint32]uint64{ect: 500 - marked, ce: marked}, words)
	})
}

func TestUnreadablePacketsPassAsTheyAre(t *testing.T) {
	withBridge(t, Config{Edge: true}, func(_ *Bridge, left, right *device) {
		for _, p := range [][]byte{{0x45}, []byte("not IP at all"), ipv6(0x600fffff, 1, 2)[:100]} {
			left.in <- p
			assert.Equal(t, p, <-right.out)
		}
	})
}

func TestPeersAreTheHostsOnTheLeft(t *testing.T) {
	b, err := New(Config{})
	require.NoError(t, err)
	group := func(d *direction, from, to byte) uint32 {
		ip, err := packet.Parse(ipv6(0x60000000, from, to))
		require.NoError(t, err)
		return d.describe(ip).Group()
	}
	assert.Equal(t, group(b.rightward, 1, 8), group(b.rightward, 1, 9))
	assert.Equal(t, group(b.rightward, 1, 8), group(b.leftward, 9, 1))
	assert.NotEqual(t, group(b.rightward, 1, 8), group(b.rightward, 2, 8))
}

func TestADeviceThatIsDownCostsOnlyItsPackets(t *testing.T) {
	warnings := make(chan error, 10)
	withBridge(t, Config{Path: forward.Path{Warn: func(err error) { warnings <- err }}}, func(b *Bridge, left, right *device) {
		right.down.Store(true)
		left.in <- ipv6(0x60000001, 1, 2)
		time.Sleep(time.Second)
		right.down.Store(false)
		left.in <- ipv6(0x60000002, 1, 2)
		assert.Equal(t, ipv6(0x60000002, 1, 2), <-right.out)
		assert.EqualValues(t, 1, b.Stats()[0].Undelivered)
	})
	require.Len(t, warnings, 1)
	assert.ErrorIs(t, <-warnings, errDown)
}

func TestADisciplineCanReadAndWashPackets(t *testing.T) {
	withBridge(t, Config{Path: forward.Path{Spec: "cake wash"}}, func(_ *Bridge, left, right *device) {
		left.in <- ipv6(0x6ba00001, 1, 2)
		assert.Equal(t, ipv6(0x60200001, 1, 2), <-right.out)
	})
}

func TestStatsShowEachPeer(t *testing.T) {
	withBridge(t, Config{Path: forward.Path{Spec: "auto peers", Rate: 12 * queue.Mbit}}, func(b *Bridge, left, right *device) {
		ipv4 := append([]byte{0x45, 0, 0, 100, 0, 0, 0, 0, 64, 17, 0, 0, 10, 0, 0, 7, 10, 0, 1, 1}, make([]byte, 80)...)
		for _, p := range [][]byte{ipv6(0x60000000, 5, 9), ipv6(0x60000000, 5, 9), ipv4} {
			left.in <- p
			<-right.out
		}
		assert.Contains(t, b.Stats()[0].String(), `
  peer ::5: sent 3000 bytes 2 pkt (dropped 0, marked 0) backlog 0p delay 60µs max 1ms
  peer 10.0.0.7: sent 100 bytes 1 pkt (dropped 0, marked 0) backlog 0p delay 1ms max 1ms
`)
		assert.Empty(t, b.Stats()[1].Peers)
	})
}
