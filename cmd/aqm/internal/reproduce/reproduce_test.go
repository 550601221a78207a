package reproduce

import (
	"context"
	"fmt"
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
		results, err := l.run(s)
		if err != nil {
			return err
		}
		fifo := results[0]
		assert.Len(t, fifo, 5)
		l.claim("q <= limit", "20", "a|b", fifo.queue().under(20))
		l.claim("No loss", "0", "some", fifo.loss().under(0), fifo.loss().under(-1), fifo.marked())
		l.ablate("nothing", "loss", "%.0f", sample{1, 1}, sample{2, 2})
		r := fifo[0]
		l.show(timePlot("Queue", "packets", overTime("fifo", r, r.Series.Links[0]["queue"]), level("limit", r, 20)))
		return nil
	}}
	outcome, err := e.Run(t.Context(), nil)
	require.NoError(t, err)

	const measured, cause = "some; outside the range; ECN did not act in every run", "unknown: it has not been looked into"
	var text, table, page strings.Builder
	require.NoError(t, outcome.WriteText(&text))
	assert.Equal(t, "tiny       holds  q <= limit  [paper: 20]  [measured: a|b]\n"+
		"tiny       FAILS  No loss  [paper: 0]  [measured: "+measured+"]  [cause: "+cause+"]\n", text.String())
	require.NoError(t, WriteMarkdown(&table, []Outcome{outcome}))
	assert.Contains(t, table.String(), "| `tiny` | q \\<= limit | 20 | a\\|b | yes |  |\n| `tiny` | No loss | 0 | "+measured+" | no | "+cause+" |\n\n")
	assert.Contains(t, table.String(), "| `tiny` | nothing | loss | 1 ± 0 | 2 ± 0 | better |\n")
	require.NoError(t, Page([]Outcome{outcome}).WriteHTML(&page))
	for _, want := range []string{"1 of 2 hold", "q &lt;= limit", cause, "better", "<svg"} {
		assert.Contains(t, page.String(), want)
	}
}

// 1 to 5 have a deviation of 1.581, and Student's t for four degrees is 2.776.
func TestChecks(t *testing.T) {
	s := sample{1, 2, 3, 4, 5}
	assert.Equal(t, "+3.00 ± 1.96", fmt.Sprintf("%+.2f", s))
	for i, c := range [][2]check{
		{s.below(sample{1.1, 2.1, 3.2, 4.1, 5.1}), met}, // seed by seed
		{s.below(sample{6, 1, 4, 3, 5}), noise},
		{s.below(s), noise},
		{s.below(s.minus(s.constant(1))), reversed},
		{s.under(5), met},
		{s.under(4.9), noise},
		{s.above(1), met},
		{s.above(5), outside},
		{s.near(3.9), met},
		{s.near(4.1), far},
		{s.near(2.3), far},
		{s.roughly(1.6), met},
		{s.roughly(1.4), far},
		{s.roughly(-3), far},
		{s.over(s.constant(0)).above(1), noise},
	} {
		assert.Equal(t, c[1], c[0], "case %d", i)
	}
}
