package cli_test

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/cli"
)

// floodScenario offers 4 Mbit/s to a link that slows from 8 to 2 Mbit/s, so that
// its figures are known without a simulator.
const floodScenario = `version = 1
title = "<script>alert(1)</script>"
duration = "20s"
warmup = "11s"
sample = "1s"
window = [{ from = "1s", to = "10s" }]
[[link]]
rate = "8mbit"
limit = 10
change = [{ at = "10s", rate = "2mbit" }]
[[class]]
name = "=1+1,<b>"
kind = "udp"
rate = "4mbit"
`

func simOutput(t *testing.T, args ...string) string {
	t.Helper()
	var stdout, stderr strings.Builder
	require.Zero(t, cli.Run(t.Context(), append([]string{"sim"}, args...), &stdout, &stderr), stderr.String())
	return stdout.String()
}

func simObjects(t *testing.T, args ...string) (objects []map[string]any) {
	t.Helper()
	for line := range strings.Lines(simOutput(t, append(args, "--json")...)) {
		var object map[string]any
		require.NoError(t, json.Unmarshal([]byte(line), &object), line)
		objects = append(objects, object)
	}
	return objects
}

func TestSimPrintsAnObjectForEachDiscipline(t *testing.T) {
	objects := simObjects(t, "--qdisc", "fifo", "--qdisc", "PIE  target 20ms", "--duration", "20s", "--limit", "200", "--priority", "2")
	require.Len(t, objects, 2)
	for i, name := range []string{"fifo", "PIE target 20ms"} {
		o := objects[i]
		assert.Equal(t, name, o["qdisc"])
		for key := range strings.FieldsSeq(`utilization_pct loss_pct mark_pct queue_mean queue_stddev delay_mean_ms delay_p50_ms
			delay_p99_ms fairness priority_goodput_mbps ordinary_goodput_mbps priority_loss_pct ordinary_loss_pct`) {
			require.IsType(t, 0.0, o[key], key)
		}
		// Little's law, at 1250 packets a second.
		assert.InEpsilon(t, o["queue_mean"], o["delay_mean_ms"].(float64)*1.25*o["utilization_pct"].(float64)/100, 0.03, name)
	}
}

func TestSimFlagsReachTheRun(t *testing.T) {
	run := func(more ...string) map[string]any {
		return simObjects(t, append([]string{"--qdisc", "codel", "--duration", "10s"}, more...)...)[0]
	}
	plain := run()
	assert.Equal(t, plain, run("--flows=10", "--rate=10mbit", "--rtt=100ms", "--size=1000", "--cc=reno", "--warmup=5s", "--seed=1"))
	for _, flag := range []string{"--flows=11", "--rate=9mbit", "--rtt=90ms", "--size=1500", "--cc=cubic", "--warmup=0", "--seed=2", "--limit=5"} {
		assert.NotEqual(t, plain["queue_mean"], run(flag)["queue_mean"], flag)
	}
	assert.Zero(t, plain["mark_pct"])
	assert.Positive(t, run("--ecn")["mark_pct"])
	assert.NotContains(t, plain, "priority_loss_pct")
	assert.NotContains(t, plain, "ci95")
	assert.Positive(t, run("--seeds=3")["ci95"].(map[string]any)["queue_mean"])
}

func TestSimOfAScenarioFile(t *testing.T) {
	file := saveTrace(t, floodScenario)
	objects := simObjects(t, file, "--qdisc", "fifo", "--qdisc", "fifo limit=20")
	for i, limit := range []float64{10, 20} {
		assert.InDelta(t, 100, objects[i]["utilization_pct"], 0.1)
		assert.InDelta(t, 50, objects[i]["loss_pct"], 0.1)
		assert.InDelta(t, limit, objects[i]["queue_mean"], 1, "a spec's limit wins")
		early := objects[i]["windows"].([]any)[0].(map[string]any)
		assert.InDelta(t, 50, early["utilization_pct"], 0.1)
		assert.Zero(t, early["loss_pct"])
	}
	assert.Regexp(t, `fifo +100\.0 +50\.0`, simOutput(t, file, "--qdisc", "fifo"))
}

func TestSimWritesAPageAndSeries(t *testing.T) {
	page, series := filepath.Join(t.TempDir(), "page.html"), filepath.Join(t.TempDir(), "series.csv")
	simOutput(t, saveTrace(t, floodScenario), "--qdisc", "fifo", "--qdisc", "red", "--html", page, "--csv", series)

	html, err := os.ReadFile(page)
	require.NoError(t, err)
	for _, part := range []string{"<table", "Queue over time", "Delay distribution", "Utilization against delay", "&lt;script&gt;"} {
		assert.Contains(t, string(html), part)
	}
	assert.NotRegexp(t, `<script>alert|<b>|(src|href)="(https?:)?//`, string(html))

	text, err := os.ReadFile(series)
	require.NoError(t, err)
	rows, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 1+2*20)
	assert.Subset(t, rows[0], []string{"qdisc", "time", "queue", "average", "probability", "class.=1+1,<b>.goodput_mbps"})
	for i, name := range rows[0] {
		if want, known := map[string]float64{"time": 20, "queue": 10, "loss_pct": 50}[name]; known {
			got, err := strconv.ParseFloat(rows[20][i], 64)
			require.NoError(t, err)
			assert.InDelta(t, want, got, 1, name)
		}
	}
}

func TestSimRefusals(t *testing.T) {
	file := saveTrace(t, floodScenario)
	for _, c := range []struct {
		args   []string
		status int
		cause  string
	}{
		{[]string{"--qdisc", "codle"}, 2, `did you mean "codel"`},
		{[]string{"--qdisc", "red", "min=5"}, 2, "in quotes"},
		{[]string{"--cc", "vegas"}, 2, "vegas"},
		{[]string{"--flows", "0"}, 2, "above zero"},
		{[]string{"--flows", "200001"}, 2, "from 1 to 200000"},
		{[]string{"--rtt", "1h"}, 2, "--rtt is 1h0m0s"},
		{[]string{"--warmup", "300s"}, 2, "warmup is 5m0s"},
		{[]string{"--priority", "11"}, 2, "only 10 flows"},
		{[]string{"--rate", "1000gbit"}, 2, "packets and the limit is"},
		{[]string{"--sample", "1us", "--csv", filepath.Join(t.TempDir(), "s.csv")}, 2, "it must be at least"},
		{[]string{file, "--rate", "1mbit"}, 2, "set it in the file"},
		{[]string{file + ".missing"}, 1, ".missing"},
		{[]string{saveTrace(t, floodScenario+"flws = 2")}, 1, `line 15: unknown key "flws"`},
		{[]string{"--html", filepath.Join(file+".missing", "page.html")}, 1, "cannot write"},
	} {
		var stdout, stderr strings.Builder
		assert.Equal(t, c.status, cli.Run(t.Context(), append([]string{"sim"}, c.args...), &stdout, &stderr), c.args)
		assert.Contains(t, stderr.String(), c.cause)
		assert.Empty(t, stdout.String())
	}
}

func TestAnInterruptedSimWritesNoFile(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	dir := t.TempDir()
	args := []string{"sim", "--html", filepath.Join(dir, "page.html"), "--csv", filepath.Join(dir, "series.csv")}
	assert.Equal(t, 1, cli.Run(ctx, args, io.Discard, io.Discard))
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, left)
}
