package cli_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestDemoShowsTheDefaultBesideItsPeers(t *testing.T) {
	status, stdout, stderr := runLine(t.Context(), "demo --simulate --json --duration 3s")
	require.Zero(t, status, stderr)
	var names []any
	for line := range strings.Lines(stdout) {
		var row map[string]any
		require.NoError(t, json.Unmarshal([]byte(line), &row))
		names = append(names, row["qdisc"])
		assert.Equal(t, false, row["real"])
		for _, key := range []string{"goodput_mbps", "delay_p50_ms", "delay_p99_ms", "loss_pct", "mark_pct"} {
			assert.IsType(t, 0.0, row[key], key)
		}
	}
	assert.Equal(t, []any{"fifo", "ared", "codel", "fq_codel", "auto"}, names)
}

func TestDemoMarksASimulatedTable(t *testing.T) {
	status, stdout, stderr := runLine(t.Context(), "demo --simulate --duration 3s --qdisc pie --rate 5mbit --ecn")
	require.Zero(t, status, stderr)
	assert.Contains(t, stdout, "SIMULATED: 5Mbit, 40ms round trip, 8 × cubic with ECN")
}

func TestDemoShowsAnUnknownRate(t *testing.T) {
	status, stdout, stderr := runLine(t.Context(), "demo --autorate --simulate --json")
	require.Zero(t, status, stderr)
	var bare, shaped struct {
		Qdisc   string
		Goodput float64 `json:"goodput_mbps"`
		Delay   float64 `json:"delay_p50_ms"`
	}
	rows := json.NewDecoder(strings.NewReader(stdout))
	require.NoError(t, rows.Decode(&bare))
	require.NoError(t, rows.Decode(&shaped))
	assert.Equal(t, []string{"no shaper", "auto"}, []string{bare.Qdisc, shaped.Qdisc})
	assert.InDelta(t, 20*5.0/6*1448/1500, bare.Goodput, 0.5, "half the rate for a third of the time")
	assert.Greater(t, shaped.Goodput, 0.85*bare.Goodput)
	assert.Less(t, shaped.Delay, bare.Delay/10)
}

func TestDemoCannotSimulateAutoRead(t *testing.T) {
	for _, other := range []string{"--simulate", "--autorate"} {
		status, _, stderr := runLine(t.Context(), "demo --auto-read "+other)
		assert.Equal(t, 2, status)
		assert.Contains(t, stderr, "--auto-read cannot go with")
	}
}
