package reproduce

import (
	"context"
	"io/fs"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/sim"
)

func TestEveryScenarioFileLoads(t *testing.T) {
	require.NoError(t, fs.WalkDir(scenarioFiles, "scenarios", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			_, err = load(strings.TrimSuffix(strings.TrimPrefix(path, "scenarios/"), ".toml"))
		}
		return err
	}))
}

func TestSelect(t *testing.T) {
	chosen, err := Select("DEC", "dec")
	require.NoError(t, err)
	assert.Len(t, chosen, 1)
	_, err = Select("dek")
	require.ErrorContains(t, err, `"dec"`)
}

func TestEveryExperimentStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	all, err := Select()
	require.NoError(t, err)
	for _, e := range all {
		_, err := e.Run(ctx, nil)
		require.ErrorIs(t, err, context.Canceled, e.Name)
	}
}

func TestClaimsReachEveryOutput(t *testing.T) {
	e := Experiment{Name: "tiny", Title: "A FIFO", run: func(l *lab) error {
		s := sim.Dumbbell{Qdisc: "fifo", Limit: 20, Duration: 4 * time.Second}.Scenario()
		s.Sample = time.Second
		results, err := l.runSeeds(2, s)
		if err != nil {
			return err
		}
		r := results[0][1]
		l.claim("q <= limit", "20", "a|b", r.Links[0].QueueMean <= 20)
		l.claim("No loss", "0", "some", r.Links[0].Dropped == 0)
		l.show(timePlot("Queue", "packets", overTime("fifo", r, r.Series.Links[0]["queue"]), level("limit", r, 20)))
		return nil
	}}
	outcome, err := e.Run(t.Context(), nil)
	require.NoError(t, err)

	var text, table, page strings.Builder
	require.NoError(t, outcome.WriteText(&text))
	assert.Equal(t, "tiny       holds  q <= limit  [paper: 20]  [measured: a|b]\ntiny       FAILS  No loss  [paper: 0]  [measured: some]\n", text.String())
	require.NoError(t, WriteMarkdown(&table, []Outcome{outcome}))
	assert.Contains(t, table.String(), "| `tiny` | q \\<= limit | 20 | a\\|b | yes |\n| `tiny` | No loss | 0 | some | no |\n")
	require.NoError(t, Page([]Outcome{outcome}).WriteHTML(&page))
	for _, want := range []string{"1 of 2 hold", "q &lt;= limit", "<svg"} {
		assert.Contains(t, page.String(), want)
	}
}
