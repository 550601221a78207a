package cli_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const loopbackProxy = "proxy --listen 127.0.0.1:0 --to 127.0.0.1:9 --rate 1mbit "

func TestProxyRefusesWrongCalls(t *testing.T) {
	for line, want := range map[string]string{
		"proxy --listen 127.0.0.1:0 --to 127.0.0.1:9":  "--rate is required",
		loopbackProxy + "--rate fast":                  "--rate",
		loopbackProxy + "--client-rate auto":           "--client-rate",
		loopbackProxy + "--listen 5000":                "host:port",
		loopbackProxy + "--to 127.0.0.1:0":             "needs a port",
		loopbackProxy + "--listen 127.0.0.1:9":         "the proxy itself",
		loopbackProxy + "--listen :9":                  "the proxy itself",
		loopbackProxy + "--listen 127.0.0.1:9 --to :9": "the proxy itself",
		loopbackProxy + "--max-conns 0":                "--max-conns",
		loopbackProxy + "--stats 1ms":                  "--stats",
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

func saveProxyFile(t *testing.T, name, lines string) {
	require.NoError(t, os.WriteFile(name, []byte("version = 1\nlisten = '127.0.0.1:0'\n"+lines), 0o600))
}

func TestAFlagWinsOverTheProxysFile(t *testing.T) {
	t.Chdir(t.TempDir())
	saveProxyFile(t, "p.toml", "to = '127.0.0.1:9'\ndown = '5mbit'\nrate = '1mbit'\nAuto-Read = 'no'\naccept_proxy = ['::1', '10.0.0.0/8']\n")
	for flags, want := range map[string]string{
		"":                           "at 5Mbit down and 1Mbit up\n",
		"--rate 2mbit":               "at 2Mbit\n",
		"--up auto --rate 2mbit":     "at 2Mbit down and the rate of each path up\n",
		"--down off --to [::1]:9":    "to [::1]:9 at any rate down and 1Mbit up\n",
		"--client-rate 08:00,64kbit": "each client at up to",
	} {
		status, stdout, stderr := runLine(t.Context(), "proxy --check --config p.toml "+flags)
		assert.Zero(t, status, stderr)
		assert.Contains(t, stdout, want, flags)
	}
}

func TestProxyChecksItsFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.Mkdir("etc", 0o700))
	require.NoError(t, os.WriteFile("etc/damaged", []byte(`{"version": 1,`), 0o600))
	for lines, want := range map[string]string{
		"":                      "listen and to are required",
		"to = '80'":             `p.toml: line 3: to: --to is "80"; it must be host:port`,
		"\nmax_conns = 0":       "line 4: max_conns: --max-conns is 0",
		"down = 100":            "line 3: down: 100 has no unit",
		"drain = 'soon'":        "line 3: drain:", // though the flag wins
		"config = 'other.toml'": `line 3: unknown key "config"`,

		"to = '127.0.0.1:9'\nstate = 'damaged'": "damaged is damaged: line 1",
	} {
		saveProxyFile(t, "etc/p.toml", lines)
		status, stdout, stderr := runLine(t.Context(), "proxy --check --drain 1s --config etc/p.toml")
		assert.Equal(t, 1, status, lines)
		assert.Empty(t, stdout, lines)
		assert.Contains(t, stderr, want, lines)
	}
}

func TestAClientRateWorksAlone(t *testing.T) {
	status, _, stderr := runLine(stopped(t), "proxy --listen 127.0.0.1:0 --to 127.0.0.1:9 --client-rate 1mbit")
	require.Zero(t, status, stderr)
	require.Contains(t, stderr, "at any rate, each client at up to 1Mbit")
}

func TestABadStoreIsRefusedAndNotShown(t *testing.T) {
	t.Chdir(t.TempDir())
	const store = "redis://:sec/ret@127.0.0.1:1"
	saveProxyFile(t, "p.toml", "to = '127.0.0.1:9'\nstore = '"+store+"'\n")
	for flags, want := range map[string]string{"--config p.toml": "line 4: store:", "--listen :0 --to 127.0.0.1:9 --rate off --store " + store: "--store:"} {
		status, stdout, stderr := runLine(t.Context(), "proxy --check "+flags)
		require.NotZero(t, status)
		require.Contains(t, stderr, want)
		require.NotContains(t, stdout+stderr, "sec/")
	}
}
