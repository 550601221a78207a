package main

import (
	"testing"

	"github.com/stretchr/testify/require"
	"golang.zx2c4.com/wireguard/tun/tuntest"

	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/harnesstest"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/link"
)

func TestStreamsArriveWhole(t *testing.T) {
	harnesstest.Carries(t, harness.Brief("fq_codel peers"), run, nil)
}

func TestTunnelHasAShortQueue(t *testing.T) {
	harnesstest.Measured(t, harness.Brief("fq_codel peers"), run, run)
}

// pump loads a managed device alone, since no network stack can run in virtual time.
// As in run, one peer has the first flow and the other has the rest.
func pump(o harness.Options) (harness.Result, error) {
	l, err := harness.NewLink[*link.Datagram](o)
	if err != nil {
		return harness.Result{}, err
	}
	inner := tuntest.NewChannelTUN()
	device, err := manage(inner.TUN(), l, peerOf)
	if err != nil {
		return harness.Result{}, err
	}
	return harness.Pump(o, o.Spec.String(), harness.Pipe{
		Send: func(flow uint32, packet []byte) {
			inner.Outbound <- harnesstest.Datagram(flow, byte(2+min(flow, 1)), packet)
		},
		Consume: func(handle func([]byte)) {
			bufs, sizes := [][]byte{make([]byte, 1500)}, []int{0}
			for n, err := device.Read(bufs, sizes, 0); err == nil; n, err = device.Read(bufs, sizes, 0) {
				if n > 0 {
					handle(bufs[0][harnesstest.Headers:sizes[0]])
				}
			}
		},
		Close: func() { device.Close() },
	}), nil
}

func TestDeviceHasAShortQueue(t *testing.T) { harnesstest.Simulated(t, "fq_codel peers", pump, pump) }

// The link has room for twenty times the cap. With no law, nothing is lost, so goodput
// cannot come in a burst after a retransmission.
func TestEachPeerHasACapOfItsOwn(t *testing.T) {
	check := func(t *testing.T, run harness.Run) {
		o := harness.Brief("fq law=fifo peer_rate=1mbit limit=10000")
		o.Rate *= 5
		r, err := run(o)
		require.NoError(t, err)
		require.InDelta(t, 0.85, r.Flows[0], 0.35)
		require.InDelta(t, 0.85, r.Goodput()-r.Flows[0], 0.35)
	}
	harnesstest.Virtual(t, func(t *testing.T) { check(t, pump) })
	if testenv.Full() {
		check(t, run)
	}
}
