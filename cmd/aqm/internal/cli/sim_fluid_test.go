package cli_test

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/cli"
)

func TestSimFluidTakesFlagsOrAFile(t *testing.T) {
	file, page := filepath.Join(t.TempDir(), "core.toml"), filepath.Join(t.TempDir(), "core.html")
	require.NoError(t, os.WriteFile(file, []byte(
		"version = 1\n[[link]]\nrate = \"100gbit\"\n[[class]]\nflows = 1000000\nrtt = \"100ms\"\n"), 0o600))
	for _, network := range [][]string{{"--rate", "100gbit", "--flows", "1000000"}, {file, "--html", page}} {
		figures := simObjects(t, append(network, "--fluid", "--qdisc", "pi target=100000 limit=1000000")...)[0]
		assert.InEpsilon(t, 100_000, figures["queue_mean"], 0.02)
		assert.InEpsilon(t, 8, figures["delay_mean_ms"], 0.02)
	}
	html, err := os.ReadFile(page)
	require.NoError(t, err)
	assert.Contains(t, string(html), "Congestion windows")
}

func TestSimFluidSaysWhatItCannotDo(t *testing.T) {
	for args, want := range map[string]struct {
		status int
		text   string
	}{
		"":                          {2, "such as pi or red"},
		"--qdisc fq_codel":          {2, "more than one queue"},
		"--qdisc pi --cc cubic":     {2, "reno and surathkal"},
		"--qdisc pcpi --priority 1": {2, "loss requirements"},
		"--qdisc codel":             {0, "take its figures as rough"},
	} {
		var stderr strings.Builder
		assert.Equal(t, want.status, cli.Run(t.Context(), strings.Fields("sim --fluid "+args), io.Discard, &stderr), args)
		assert.Contains(t, stderr.String(), want.text)
	}
}
