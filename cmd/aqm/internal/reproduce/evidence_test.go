package reproduce

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/sim"
)

// These tests are the evidence for the causes. They log docs/results/data/claims-ns2*.csv.

func needNS2(t *testing.T) {
	t.Helper()
	testenv.NeedFull(t, "it runs whole experiments")
	if _, err := exec.LookPath("ns"); err != nil {
		t.Skip("needs ns-2, from the Debian package ns2")
	}
}

// The same checks judge ns-2's runs of the experiments that need no more than RED. A
// paper is blamed only for a claim that fails there too.
func TestClaimsInNS2(t *testing.T) {
	needNS2(t)
	claimsIn(t, inNS2)
}

func claimsIn(t *testing.T, ns2 simulator) {
	chosen, err := Select("cared", "psand")
	require.NoError(t, err)
	t.Log("| Experiment | Claim | In ns-2 | Holds |\n|---|---|---|---|")
	for _, e := range chosen {
		outcome, err := e.runIn(&lab{ctx: t.Context(), packets: ns2, brief: true})
		require.NoError(t, err)
		for _, c := range outcome.Claims {
			t.Logf("| `%s` | %s | %s | %s |", e.Name, c.Claim, c.Measured, map[bool]string{true: "yes", false: "no"}[c.Holds])
			assert.False(t, c.Holds && explain(e.Name, c.Claim).cause == Papers, c.Claim)
		}
	}
}

// Chen's networks take ns-2 too long for all their seeds, so some rows are run under the first.
func TestChenInNS2(t *testing.T) {
	needNS2(t)
	chenIn(t, inNS2, sim.RunAll)
}

func chenIn(t *testing.T, ns2, ours simulator) {
	t.Logf("| Network | Law | Simulator | %s |\n|---|---|---|---|---|---|---|", strings.Join(metricNames[:], " | "))
	for _, row := range []struct {
		file        string
		law, window int
	}{
		{"stred-web", shortARED, 0},
		{"stpi-rate", plainARED, 0}, {"stpi-rate", selfTunedPI, 1}, {"stpi-flows", selfTunedPI, 0},
		{"stpi-spread", plainARED, 0}, {"stpi-spread", plainPI, 0},
	} {
		f := load(row.file)
		s := f.Variants()[row.law]
		s.Windows = s.Windows[:row.window+1]
		s.Duration = s.Windows[row.window].To
		for i, simulate := range []simulator{ns2, ours} {
			results, err := simulate(t.Context(), []sim.Scenario{s}, nil)
			require.NoError(t, err)
			for w, span := range s.Windows {
				line := fmt.Sprintf("| %s, %.0f–%.0f s | `%s` | %s |", f.Title, span.From.Seconds(), span.To.Seconds(),
					s.Links[0].Queue.Spec.Name(), []string{"ns-2", "ours"}[i])
				for m := range metrics {
					line += fmt.Sprintf(" "+metricFormats[m]+" |", (&study{File: f}).reader(m)(runs(results).window(w)).mean())
				}
				t.Log(line)
			}
		}
	}
}
