package cli_test

import (
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/cli"
)

func saveTrace(t *testing.T, content string) string {
	t.Helper()
	name := filepath.Join(t.TempDir(), "trace")
	require.NoError(t, os.WriteFile(name, []byte(content), 0o600))
	return name
}

// replayRows returns the rows of a replay that succeeds, without the header.
func replayRows(t *testing.T, file, spec, rate string, more ...string) [][]string {
	t.Helper()
	var stdout, stderr strings.Builder
	args := append([]string{"replay", file, "--qdisc", spec, "--rate", rate}, more...)
	require.Zero(t, cli.Run(t.Context(), args, &stdout, &stderr), stderr.String())
	rows, err := csv.NewReader(strings.NewReader(stdout.String())).ReadAll()
	require.NoError(t, err)
	require.Equal(t, []string{"packet", "verdict", "at", "reason"}, rows[0])
	return rows[1:]
}

// withVerdict returns the rows that have it, as "packet at reason".
func withVerdict(rows [][]string, verdict string) (found []string) {
	for _, row := range rows {
		if row[1] == verdict {
			at := strings.TrimSuffix(strings.TrimRight(row[2], "0"), ".")
			found = append(found, strings.TrimSpace(row[0]+" "+at+" "+row[3]))
		}
	}
	return found
}

func TestReplayTimelines(t *testing.T) {
	for _, c := range []struct {
		name, spec, rate, trace string
		sent, dropped           []string
	}{
		{"drains after the last arrival", "fifo", "1.2mbit", "0,1500 0,1500 0,1500", []string{"1 0", "2 0.01", "3 0.02"}, nil},
		{"the limit counts the arrival", "fifo limit=3000b", "1.12mbit", "0,1400 0,1400 0,1400", []string{"1 0", "2 0.01"}, []string{"3 0 overflow"}},
		{"arrivals come before the departure", "fifo limit=1", "8kbit", "0,1000 0.5,1000 1,1000", []string{"1 0", "2 1"}, []string{"3 1 overflow"}},
		{"a large packet blocks nothing", "fifo", "8kbit", "0,7000 0,100", []string{"1 0", "2 7"}, nil},
		{"a backward clock earns nothing", "fifo", "8kbit", "10,1000 0,1000 10,1000", []string{"1 0", "2 1", "3 2"}, nil},
		{"idleness earns nothing", "fifo", "8kbit", "-5,1000 95,1000 95,1000", []string{"1 0", "2 100", "3 101"}, nil},
		{"fractions add up", "fifo", "24bit", "0,1 0,1 0,1 0,1", []string{"1 0", "2 0.333333333", "3 0.666666666", "4 1"}, nil},
		{"the fastest link", "fifo", "400gbit", "0,1500 0,1500", []string{"1 0", "2 0.00000003"}, nil},
		{"epoch times keep their digits", "fifo", "400gbit", "1700000000.000001,1 1700000000.000002001,1", []string{"1 0", "2 0.000001001"}, nil},
		{"a drop is timed when it happens", "headdrop limit=1", "8kbit", "0,1000 0.1,1000 0.2,1000", []string{"1 0", "3 1"}, []string{"2 0.2 overflow"}},
		{"no packets", "fifo", "1mbit", "", nil, nil},
	} {
		rows := replayRows(t, saveTrace(t, "time,size\n"+strings.ReplaceAll(c.trace, " ", "\n")), c.spec, c.rate)
		assert.Equal(t, c.sent, withVerdict(rows, "sent"), c.name)
		assert.Equal(t, c.dropped, withVerdict(rows, "dropped"), c.name)
	}
}

// One packet leaves each millisecond, and the sixth is the first to have waited
// 5 ms. RFC 8289 then signals after 100 ms, and at gaps of 100/√n ms.
func TestReplayOfCoDelFromAnyOrigin(t *testing.T) {
	for _, origin := range []string{"0", "-3.5", "1700000000.123456"} {
		burst := func(ecn string) string {
			return saveTrace(t, "time,size,ecn\n"+strings.Repeat(origin+",1500,"+ecn+"\n", 1000))
		}
		assert.Equal(t, []string{
			"106 0.105 congestion", "207 0.205 congestion", "279 0.276 congestion", "338 0.334 congestion", "389 0.384 congestion",
		}, withVerdict(replayRows(t, burst("0"), "codel", "12mbit"), "dropped")[:5])

		assert.Equal(t, []string{"106 0.105", "206 0.205", "277 0.276"},
			withVerdict(replayRows(t, burst("2"), "codel ecn", "12mbit"), "marked")[:3])
		assert.Len(t, withVerdict(replayRows(t, burst("3"), "codel ecn", "12mbit"), "sent"), 1000, "CE on arrival is not this queue's mark")
	}
}

func TestReplayRepeatsAndKeepsInputOrderInEveryDiscipline(t *testing.T) {
	var trace strings.Builder
	trace.WriteString("time,size,flow,ecn,dscp\n")
	for i := range 1500 {
		fmt.Fprintf(&trace, "%.3f,%d,%d,%d,%d\n", float64(i)/500, 100+i%13*100, i%7, i%3, []int{0, 10, 46}[i%5%3])
	}
	file := saveTrace(t, trace.String())
	for _, d := range aqm.List() {
		rows := replayRows(t, file, d.Name, "1mbit", "--limit", "200")
		require.Len(t, rows, 1500, d.Name)
		for i, row := range rows {
			require.Equal(t, fmt.Sprint(i+1), row[0], d.Name)
		}
		assert.NotEmpty(t, withVerdict(rows, "dropped"), d.Name)
		assert.Equal(t, rows, replayRows(t, file, d.Name, "1mbit", "--limit", "200"), d.Name)
	}
}

func TestReplayRefusals(t *testing.T) {
	good, bad := saveTrace(t, "time,size\n0,1\n"), saveTrace(t, "time,size\n0,1\n1,x\n")
	for _, c := range []struct {
		args   []string
		status int
		want   string
	}{
		{[]string{"--rate=1mbit"}, 2, "one FILE"},
		{[]string{good}, 2, "--rate"},
		{[]string{good, "--rate=1mbit", "--qdisc=fifo", "--qdisc=red"}, 2, "one --qdisc"},
		{[]string{good, "--rate=1mbit", "--limit=many"}, 2, "limit"},
		{[]string{good, "--rate=1mbit", "--write", good + ".pcap"}, 2, "needs a capture"},
		{[]string{good + "x", "--rate=1mbit"}, 1, good + "x"},
		{[]string{bad, "--rate=1mbit"}, 1, `line 3: size "x"`},
		{[]string{saveTrace(t, "time,size\n0,1\n1e10,1\n"), "--rate=1mbit"}, 1, "packet 2: the replay spans more than"},
		{[]string{saveTrace(t, "time,size\n0,1e9\n0,1e9\n0,1\n"), "--qdisc=fifo", "--rate=1bit"}, 1, "the replay spans more than"},
	} {
		var stdout, stderr strings.Builder
		assert.Equal(t, c.status, cli.Run(t.Context(), append([]string{"replay"}, c.args...), &stdout, &stderr), c.args)
		assert.Contains(t, stderr.String(), c.want)
		assert.Empty(t, stdout.String())
	}
}

func TestReplayStopsWhenInterrupted(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	var stderr strings.Builder
	assert.Equal(t, 1, cli.Run(ctx, []string{"replay", saveTrace(t, "time,size\n0,1\n"), "--rate=1mbit"}, io.Discard, &stderr))
	assert.Contains(t, stderr.String(), "interrupted")
}

func TestReplayWarnsOfADoubtfulClock(t *testing.T) {
	var stderr strings.Builder
	file := saveTrace(t, "time,size\n1700000000125,1\n1700000000000,1\n")
	assert.Zero(t, cli.Run(t.Context(), []string{"replay", file, "--rate=1mbit"}, io.Discard, &stderr))
	assert.Contains(t, stderr.String(), "time runs backwards at 1 of 2 packets")
	assert.Contains(t, stderr.String(), `"time (ms)"`)
}
