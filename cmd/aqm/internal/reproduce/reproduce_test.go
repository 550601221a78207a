package reproduce

import (
	"context"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/sim"
)

func TestEveryScenarioFileLoads(t *testing.T) {
	require.NoError(t, fs.WalkDir(scenarioFiles, "scenarios", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			assert.NotPanics(t, func() { load(strings.TrimSuffix(entry.Name(), ".toml")) }, path)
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
	s := sim.Dumbbell{Limit: 20, Duration: 4 * time.Second}.Scenario()
	s.Sample = time.Second
	judge := func(l *lab, laws []lawRuns) {
		fifo := laws[0].runs
		assert.Len(t, fifo, 5)
		l.own("Ours", "1", sample{1, 1}.below(sample{2, 2}), sample{1, 1}.near(5))
		l.untestable("Radio", "fast", "not run", "no radio")
		l.claim("q <= limit", "20", "a|b", fifo.queue().under(20))
		l.claim("No loss", "0", "some", fifo.loss().under(0), fifo.loss().under(-1), fifo.marked())
		l.ablate("nothing", "loss", "%.0f", sample{1, 1}, sample{2, 2})
		plot := plotOverTime("Queue", "packets", ofLink("queue"), laws...)
		plot.Series = append(plot.Series, level("limit", fifo[0], 20))
		l.show(plot)
	}
	e := Experiment{Name: "tiny", Title: "A FIFO", parts: []part{func() batch { return compare(network("FIFO", s, "fifo"), judge) }}}
	outcome, err := e.Run(t.Context(), nil)
	require.NoError(t, err)

	const measured, cause = "some; outside the range; ECN did not act in every run", "unknown: it has not been looked into"
	var text, table, page strings.Builder
	require.NoError(t, outcome.WriteText(&text))
	assert.Equal(t, "tiny       cannot be tested here  Radio  [paper: fast]  [measured: not run]  [cause: ours: no radio]\n"+
		"tiny       holds  q <= limit  [paper: 20]  [measured: a|b]\n"+
		"tiny       FAILS  No loss  [paper: 0]  [measured: "+measured+"]  [cause: "+cause+"]\n"+
		"tiny       direction only  Ours  [our own statement]  [measured: 1; far from the paper's figure]  [cause: "+cause+"]\n", text.String())
	require.NoError(t, WriteMarkdown(&table, []Outcome{outcome}))
	assert.Contains(t, table.String(), "| `tiny` | q \\<= limit | 20 | a\\|b | holds |  |\n| `tiny` | No loss | 0 | "+measured+" | fails | "+cause+" |\n\n| Experiment | Our own statement |")
	assert.Contains(t, table.String(), "| `tiny` | nothing | loss | 1 ± 0 | 2 ± 0 | better |\n")
	assert.Equal(t, []string{"1", "0", "1", "1"}, outcome.tally(), "our own statements are not counted")
	require.NoError(t, Page([]Outcome{outcome}).WriteHTML(&page))
	for _, want := range []string{"direction only", "q &lt;= limit", cause, "better", "<svg"} {
		assert.Contains(t, page.String(), want)
	}
}

// 1 to 5 have a deviation of 1.581, and Student's t for four degrees is 2.776.
func TestChecks(t *testing.T) {
	s := sample{1, 2, 3, 4, 5}
	assert.Equal(t, "+3.00 ± 1.96", fmt.Sprintf("%+.2f", s))
	for i, c := range []struct {
		check
		want miss
	}{
		{s.below(sample{1.1, 2.1, 3.2, 4.1, 5.1}), met}, // seed by seed
		{s.below(sample{6, 1, 4, 3, 5}), noise},
		{s.below(s), noise},
		{s.below(s.minus(s.constant(1))), reversed},
		{s.under(5), met},
		{s.under(4.9), noise},
		{s.above(1), met},
		{s.above(5), outside},
		{s.within(0.66, 3), met},
		{s.within(0.65, 3), straddles},
		{s.constant(3).near(3.9), met},
		{s.near(3.9), straddles},
		{s.near(4.1), far},
		{s.near(2.3), far},
		{s.roughly(1.6), met},
		{s.roughly(1.4), far},
		{s.roughly(-3), far},
		{s.over(s.constant(0)).above(1), noise},
		{s.over(s.constant(0)).near(1), far},
	} {
		assert.Equal(t, c.want, c.miss, "case %d", i)
	}
}

func TestVerdicts(t *testing.T) {
	one, two := sample{1, 1}, sample{2, 2}
	for i, c := range []struct {
		checks []check
		want   Verdict
	}{
		{[]check{one.below(two), one.near(1)}, Holds},
		{[]check{one.below(two), one.near(2)}, DirectionOnly},
		{[]check{one.below(two), one.times(3).below(two).ofSize()}, DirectionOnly},
		{[]check{two.below(one), one.near(1)}, Fails},
		{[]check{one.below(one), one.near(2)}, Fails},
		{[]check{one.under(2), one.near(2)}, Fails}, // a bound is no direction
		{[]check{one.below(two), one.near(2), unless(false, "it never acted")}, Fails},
	} {
		assert.Equal(t, c.want, verdictOn(c.checks), "case %d", i)
	}
}

// File.Format itself checks that a file reads back as the same scenario.
func TestEveryNetworkIsExportedUnderItsOwnName(t *testing.T) {
	all, err := Select()
	require.NoError(t, err)
	seen := map[string]bool{}
	for _, e := range all {
		networks, err := e.Networks()
		require.NoError(t, err)
		assert.NotEmpty(t, networks, e.Name)
		for _, n := range networks {
			assert.False(t, seen[n.Name], n.Name)
			seen[n.Name] = true
			_, err := scenario.Parse([]byte(n.Text))
			require.NoError(t, err, n.Name)
		}
	}
}

func TestAnExportedNetworkKeepsItsBufferUnderAnotherDiscipline(t *testing.T) {
	all, err := Select()
	require.NoError(t, err)
	for _, e := range all {
		files := e.files()
		networks, err := e.Networks()
		require.NoError(t, err)
		for i, n := range networks {
			f, err := scenario.Parse([]byte(n.Text))
			require.NoError(t, err)
			for j, original := range files[i].Variants() {
				for k, link := range original.Links {
					exported := f.Variants()[j].Links[k].Queue
					assert.ElementsMatch(t, wordsAsRun(link.Queue), wordsAsRun(exported), n.Name)
					assert.Equal(t, slices.Contains(wordsAsRun(link.Queue), "ecn"), exported.ECN, n.Name)
					assert.True(t, exported.Limit > 0 || !strings.Contains(string(link.Queue.Spec), "limit"), n.Name)
				}
			}
		}
	}
}

// wordsAsRun returns the words of a queue's spec, with what its link supplies.
func wordsAsRun(q sim.Queue) []string {
	words := strings.Fields(string(q.Spec))
	if q.ECN && !slices.Contains(words, "ecn") {
		words = append(words, "ecn")
	}
	if q.Limit > 0 && !strings.Contains(string(q.Spec), "limit=") {
		words = append(words, "limit="+strconv.Itoa(q.Limit))
	}
	return words
}
