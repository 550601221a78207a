package cli_test

import (
	"encoding/csv"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestSweepPairsTheRunsThatEachValueGivesAlone(t *testing.T) {
	common := strings.Fields("--qdisc pie --qdisc codel --rate 2mbit --duration 10s")
	objects := simObjects(t, append(common, "--seeds=2", "--sweep=flows=2,9")...)
	require.Len(t, objects, 4)
	for i, flows := range []string{"2", "9"} {
		var differences [2]float64
		for seed := range differences {
			alone := simObjects(t, append(common, "--flows", flows, fmt.Sprint("--seed=", seed+1))...)
			differences[seed] = alone[1]["delay_mean_ms"].(float64) - alone[0]["delay_mean_ms"].(float64)
		}
		assert.NotContains(t, objects[2*i], "difference")
		codel := objects[2*i+1]
		assert.Equal(t, map[string]any{"setting": "flows", "value": flows}, codel["sweep"])
		got := codel["difference"].(map[string]any)
		assert.Equal(t, "pie", got["from"])
		assert.InDelta(t, (differences[0]+differences[1])/2, got["delay_mean_ms"], 1e-3)
		// Student's t for one degree of freedom, times the standard error of two values.
		assert.InDelta(t, 12.706*math.Abs(differences[0]-differences[1])/2, got["ci95"].(map[string]any)["delay_mean_ms"], 1e-2)
	}
}

func TestSweepOfAScenarioWritesATableAndPlots(t *testing.T) {
	dir := t.TempDir()
	file, page, table := filepath.Join(dir, "flood.toml"), filepath.Join(dir, "sweep.html"), filepath.Join(dir, "sweep.csv")
	require.NoError(t, os.WriteFile(file, []byte(floodScenario), 0o600))
	text := simOutput(t, file, "--qdisc=fifo", "--sweep=class.rate=4mbit,8mbit", "--html", page, "--csv", table)
	assert.Contains(t, text, "Differences from class.rate=4mbit")

	data, err := os.ReadFile(table)
	require.NoError(t, err)
	rows, err := csv.NewReader(strings.NewReader(string(data))).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 3)
	// A link of 2 Mbit/s loses half of 4 and three quarters of 8.
	for column, want := range map[string]float64{"loss_pct": 75, "loss_pct_difference": 25} {
		got, err := strconv.ParseFloat(rows[2][slices.Index(rows[0], column)], 64)
		require.NoError(t, err)
		assert.InDelta(t, want, got, 0.1, column)
	}
	html, err := os.ReadFile(page)
	require.NoError(t, err)
	assert.Contains(t, string(html), "class.rate (Mbit/s)")
	assert.NotContains(t, string(html), "<script>")
}

func TestSweepOfASpecsKeyLeavesTheOthersAlone(t *testing.T) {
	var got []any
	for _, object := range simObjects(t, "--qdisc=fifo", "--qdisc=predictor law=codel", "--sweep=target=5ms,9ms", "--duration=1s") {
		got = append(got, object["qdisc"])
	}
	assert.Equal(t, []any{"fifo", "predictor law=codel target=5ms", "fifo", "predictor law=codel target=9ms"}, got)
}

func TestSweepReachesTheLawBeneath(t *testing.T) {
	for _, c := range []struct{ qdisc, sweep, last string }{
		{"predictor", "alpha=1,8", "predictor law=(pie alpha=8)"},
		{"fq ecn law=(predictor law=(pie beta=9))", "alpha=1,8", "fq ecn=on law=(predictor law=(pie beta=9 alpha=8))"},
		{"peers each=codel", "interval=20ms,1s", "peers each=(codel interval=1s)"},
		{"predictor rtt=1s law=pi", "qdisc.law.rtt=20ms,1s", "predictor rtt=1s law=(pi rtt=1s)"},
		{"priority", "law=pie,(codel target=10ms)", "priority law=(codel target=10ms)"},
		{"wfq law=pie", "class=(weight=1),(dscp=ef,va)", "wfq law=pie class=(dscp=ef,va)"},
		{"pie", "ecn=on,off", "pie"},
		{"pie", "link.0.loss=0,5%", "pie"},
	} {
		objects := simObjects(t, "--qdisc", c.qdisc, "--sweep", c.sweep, "--duration=1s")
		require.Len(t, objects, 2, c.sweep)
		assert.Equal(t, c.last, objects[1]["qdisc"])
	}
}

func TestSweepSaysWhenItChangesNothing(t *testing.T) {
	for qdisc, sweep := range map[string]string{
		"predictor law=(pie target=5ms)":          "target=5ms,50ms",
		"fq law=(predictor law=(pie target=5ms))": "target=5ms,50ms",
		"pie limit=100":                           "limit=5,500",
		"codel limit=100":                         "link.limit=5,500",
		"codel noecn":                             "link.ecn=on,off",
	} {
		_, stderr, status := outputs(t, "sim", "--qdisc", qdisc, "--sweep", sweep, "--duration=1s")
		assert.Equal(t, 2, status, qdisc)
		assert.Regexp(t, "changes nothing|leaves unset", stderr)

		_, stderr, status = outputs(t, "sim", "--qdisc", qdisc, "--qdisc=pie", "--sweep", sweep, "--duration=1s")
		assert.Zero(t, status, qdisc)
		assert.Contains(t, stderr, fmt.Sprintf("does not change %q", qdisc))
	}
}

func TestSweepOfJitterChangesTheRuns(t *testing.T) {
	objects := simObjects(t, "--sweep=link.jitter=0,50ms", "--duration=2s")
	require.Len(t, objects, 2)
	assert.NotEqual(t, objects[0]["delay_mean_ms"], objects[1]["delay_mean_ms"])
}

func TestSweepWarnsOnceOfAnyValue(t *testing.T) {
	_, stderr, _ := outputs(t, strings.Fields("sim --sweep=cc=dctcp,dctcp,reno --duration=1s")...)
	assert.Equal(t, 1, strings.Count(stderr, "dctcp responds to ECN marks"), stderr)
}

func TestBadSweepsAreWrongCalls(t *testing.T) {
	for args, want := range map[string]string{
		"--sweep=rtt":                                      "give a setting and its values",
		"--sweep=rtt=5ms,,9ms":                             "give a setting and its values",
		"--sweep=rtt=5ms,fast":                             "--sweep rtt=fast",
		"--sweep=rtt=5ms --sweep=flows=2":                  "only one setting",
		"--sweep=rtt=5ms --rtt=9ms":                        "both give rtt",
		"--sweep=seed=1,2":                                 "cannot be swept",
		"--sweep=flwos=1,2 --qdisc=codel":                  "did you mean flows?",
		"--sweep=target=5ms,5p --qdisc=codel":              "it must be a time",
		"--sweep=taget=5ms --qdisc=predictor":              "did you mean target?",
		"--sweep=alhpa=1 --qdisc=predictor":                "did you mean alpha?",
		"--sweep=link.1.loss=0,1%":                         "counted from 0",
		"--sweep=link.los=1%":                              `did you mean "loss"?`,
		"--sweep=class.web.flows=1":                        `there is no class "web"`,
		"--sweep=flows=" + strings.Repeat("1,", 100) + "1": "the most is 100",
	} {
		_, stderr, status := outputs(t, strings.Fields("sim "+args)...)
		assert.Equal(t, 2, status, args)
		assert.Contains(t, stderr, want, args)
	}
}
