package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/bloattest"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/harnesstest"
	"github.com/aqm/aqm/examples/internal/memnet"
	"github.com/aqm/aqm/link"
)

// One quic-go connection fills the bare FIFO slowly, so there is less delay to remove.
const fall = 6

// eitherWay runs a test with QUIC's own round trips, and with probes.
func eitherWay(t *testing.T, test func(t *testing.T, probes bool)) {
	for name, probes := range map[string]bool{"own round trips": false, "probes": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, probes)
		})
	}
}

func onRealSockets(probes bool) bloat.Run {
	return func(n *bloat.Network, managed bool) (harness.Result, error) { return run(n, managed, probes) }
}

func TestStreamsArriveWhole(t *testing.T) {
	eitherWay(t, func(t *testing.T, probes bool) { bloattest.Carries(t, onRealSockets(probes)) })
}

func TestShortensARealQueue(t *testing.T) {
	eitherWay(t, func(t *testing.T, probes bool) { bloattest.Measured(t, onRealSockets(probes), fall) })
}

// QUIC's own round trips are not tried in virtual time. The Driver polls for a change
// in the latest one, and a path without noise repeats its values exactly.
func TestProbesShortenTheQueue(t *testing.T) {
	o := bloat.Defaults()
	bloattest.Shortens(t, o, simulate(t, o, false), simulate(t, o, true), fall)
}

// simulate is run with probes, in virtual time.
func simulate(t *testing.T, o bloat.Options, managed bool) (result harness.Result) {
	harnesstest.Virtual(t, func(t *testing.T) {
		network := memnet.NewPackets(t.Context(), o.RTT/2)
		modem, err := harness.NewLink[*link.Datagram](harness.Options{Spec: harness.FIFO, Rate: o.Rates[0]})
		require.NoError(t, err)
		server, err := link.NewPacketConn(network.Listen(), link.ConnConfig{Out: modem})
		require.NoError(t, err)
		result, err = between(&bloat.Network{Options: o, Bottleneck: modem}, server, network.Listen(), managed, true)
		require.NoError(t, err)
	})
	result.Name = map[bool]string{false: "bare", true: "autorate"}[managed]
	return result
}
