package bucket

import (
	"fmt"
	"os"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/harnesstest"
	"github.com/aqm/aqm/examples/internal/memnet"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

func TestBothLimitersServe(t *testing.T) {
	for _, w := range wrappers {
		_, err := run(harness.Options{Rate: 20 * queue.Mbit, Flows: 2, Duration: 100 * time.Millisecond}, w.wrap)
		require.NoError(t, err, w.name)
	}
}

func TestClientsShareEquallyAndASmallRequestGoesFirst(t *testing.T) {
	harnesstest.Virtual(t, func(t *testing.T) {
		requireFairShares(t, func(o harness.Options, wrap wrapper) (harness.Result, error) {
			ln := memnet.Listen()
			return measure(o, wrap, ln, ln.Dial)
		})
	})
	if testenv.Full() {
		requireFairShares(t, run)
	}
}

func requireFairShares(t *testing.T, run func(harness.Options, wrapper) (harness.Result, error)) {
	o := harness.Options{Rate: 4 * queue.Mbit, Flows: 8, Duration: 1500 * time.Millisecond}
	with := func(wrap wrapper) harness.Run {
		return func(o harness.Options) (harness.Result, error) { return run(o, wrap) }
	}
	bucket, fair, err := harness.Both(o, with(bucketed), with(shared))
	require.NoError(t, err)
	require.Less(t, bucket.Flows[1]/bucket.Goodput(), 0.3)
	require.InDelta(t, 0.5, fair.Flows[1]/fair.Goodput(), 0.1)
	require.InDelta(t, 3.3, fair.Goodput(), 1.3)
	require.Less(t, fair.Ping.Quantile(0.5), bucket.Ping.Quantile(0.5)/2)
}

// glue counts a file's lines after its imports, but for blank ones and comments.
func glue(t *testing.T, file string) int {
	text, err := os.ReadFile(file)
	require.NoError(t, err)
	code := regexp.MustCompile(`(?s)^.*?\n\)\n`).ReplaceAll(text, nil)
	return len(regexp.MustCompile(`(?m)^\t*[^/\s]`).FindAll(code, -1))
}

// cost returns the processor seconds of server and clients together for each GB.
func cost(t *testing.T, o harness.Options, wrap wrapper) (seconds, mbps float64) {
	used := func() float64 {
		var u syscall.Rusage
		require.NoError(t, syscall.Getrusage(syscall.RUSAGE_SELF, &u))
		return float64(u.Utime.Nano()+u.Stime.Nano()) / 1e9
	}
	start, before := time.Now(), used()
	r, err := run(o, wrap)
	require.NoError(t, err)
	return (used() - before) / (r.Goodput() / 8e3 * time.Since(start).Seconds()), r.Goodput()
}

func TestTable(t *testing.T) {
	testenv.NeedFull(t, "a measurement for a quiet machine")
	rows := [][]string{
		{""},
		{"Lines of glue"},
		{"At 20 Mbit/s: eight downloads against one (Mbit/s)"},
		{"A small request beside them, median (ms)"},
		{"Total (% of the rate)"},
		{"At 2 Gbit/s: total (% of the rate)"},
		{"Processor time for each GB (s)"},
	}
	for _, w := range wrappers {
		slow, err := run(harness.Options{Rate: 20 * queue.Mbit, Flows: 8, Duration: 6 * time.Second}, w.wrap)
		require.NoError(t, err)
		seconds, mbps := cost(t, harness.Options{Rate: 2 * queue.Gbit, Flows: 8, Duration: 3 * time.Second}, w.wrap)
		for i, cell := range []string{
			w.name,
			fmt.Sprint(glue(t, w.file)),
			fmt.Sprintf("%.1f : %.1f", slow.Flows[0], slow.Flows[1]),
			fmt.Sprintf("%.1f", slow.Ping.Quantile(0.5).Seconds()*1e3),
			fmt.Sprintf("%.1f", slow.Goodput()/20*100),
			fmt.Sprintf("%.1f", mbps/2000*100),
			fmt.Sprintf("%.2f", seconds),
		} {
			rows[i] = append(rows[i], cell)
		}
	}
	harness.Table(t.Output(), rows)
}
