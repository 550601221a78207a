package cli_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const loopbackProxy = "proxy --listen 127.0.0.1:0 --to 127.0.0.1:9 --rate 1mbit "

func TestProxyRefusesWrongCalls(t *testing.T) {
	for line, want := range map[string]string{
		"proxy --listen 127.0.0.1:0 --to 127.0.0.1:9": "--rate is required",
		loopbackProxy + "--rate fast":                 "--rate",
		loopbackProxy + "--client-rate auto":          "--client-rate",
		loopbackProxy + "--listen 5000":               "host:port",
		loopbackProxy + "--to 127.0.0.1:0":            "needs a port",
		loopbackProxy + "--listen 127.0.0.1:9":        "the proxy itself",
		loopbackProxy + "--listen :9":                 "the proxy itself",
		loopbackProxy + "--max-conns 0":               "--max-conns",
		loopbackProxy + "--stats 1ms":                 "--stats",
	} {
		status, stdout, stderr := runLine(stopped(t), line)
		assert.Equal(t, 2, status, line)
		assert.Empty(t, stdout, line)
		assert.Contains(t, stderr, want, line)
	}
}

func TestProxyPrintsItsCountersAtTheEnd(t *testing.T) {
	status, stdout, stderr := runLine(stopped(t), loopbackProxy+"--rate AUTO --json")
	require.Zero(t, status, stderr)
	require.Contains(t, stderr, "the rate of each path")
	require.Regexp(t, `^\{"seconds":.*"clients":\[\]\}\n$`, stdout)
}

func TestProxyNeedsNoRateWithAutoRead(t *testing.T) {
	status, _, stderr := runLine(stopped(t), "proxy --listen 127.0.0.1:0 --to 127.0.0.1:9 --auto-read")
	require.Zero(t, status, stderr)
	require.Contains(t, stderr, "the link that it receives over")
}
