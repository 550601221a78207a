package cake_test

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cake"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/catalog"
	"github.com/aqm/aqm/queue"
)

// These tests hold the package to what Linux 6.1 and its tc did. Those of
// cmd/aqm/systemtest/besidelinux ask the kernel again.

// A record is a command, what tc qdisc show then printed, and the figures of tc -s.
type record struct{ command, shown, figures string }

func records(t *testing.T) (all []record) {
	text, err := os.ReadFile("testdata/linux.txt")
	require.NoError(t, err)
	for lines := range slices.Chunk(strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' || r == '\r' }), 3) {
		all = append(all, record{lines[0], lines[1], lines[2]})
	}
	require.NotEmpty(t, all)
	return all
}

func configOf(t *testing.T, line string) cake.Config {
	plan, err := catalog.Parse(line)
	require.NoError(t, err, line)
	c := plan.(cake.Config)
	c.RTT = cmp.Or(c.RTT, 100*ms)
	return c
}

func TestACommandAndWhatTCShowsOfItAgree(t *testing.T) {
	for _, r := range records(t) {
		given, shown := configOf(t, r.command), configOf(t, r.shown)
		// tc rounds these two as it shows them.
		assert.InDelta(t, int64(shown.Bandwidth), int64(given.Bandwidth), float64(shown.Bandwidth)/1e3, r.command)
		assert.InDelta(t, shown.Limits.ByteLimit, given.Limits.ByteLimit, 1, r.command)
		given.Bandwidth, given.Limits = shown.Bandwidth, shown.Limits
		assert.Equal(t, shown, given, r.command)
	}
}

func TestTinsHaveTheKernelsSettings(t *testing.T) {
	// In the order in which tc prints them.
	names := []string{"bulk", "best_effort", "video", "voice", "tin0", "tin1", "tin2", "tin3", "tin4", "tin5", "tin6", "tin7"}
	for _, r := range records(t) {
		if strings.HasSuffix(r.command, "rtt 0") {
			continue // there it leaves the interval alone but makes the target 1 µs; here it changes neither
		}
		q := build[int](t, aqm.Spec(r.command))
		var memory uint32
		_, err := fmt.Sscanf(r.figures, "memory %d", &memory)
		require.NoError(t, err)
		assert.True(t, q.Fits(queue.Meta{Size: memory}), r.command)
		assert.Equal(t, memory == math.MaxUint32, q.Fits(queue.Meta{Size: memory + 1}), r.command)

		ours, values := fmt.Sprint("memory ", memory), report(q)
		micros := func(ms float64) int64 { return int64(math.Round(ms*1e6)) / 1e3 }
		for _, name := range names {
			if threshold, ok := values[name+"_threshold_bps"]; ok {
				ours += fmt.Sprintf(", %.0fB/s %dus %dus %.0fB",
					threshold/8, micros(values[name+"_target_ms"]), micros(values[name+"_interval_ms"]), values[name+"_quantum_bytes"])
			}
		}
		assert.Equal(t, r.figures, ours, r.command)
	}
}

// A packet leaves each 100 ms, having waited just too long (L) or not.
func TestTheLawMarksWhatTheKernelDid(t *testing.T) {
	const (
		waits = ".....LLLLLLLLLLLLLLLLLLLLLLLLL.LL.LLLLLLLLLLL..LLLLLLLLLLLL...LL....LLLL..LLLLLLLLLLLL....LLLLLL..LLLLLLLLLLL" +
			".LL...LLLL....LLLLLLLL..LL...LLLLLLLLL...LLL..LL.L.LL....LLLLLLLLLL...LLLL.LLL....LLLLLLL....LLL"
		marks = "...........X...X..X.X..X.X.X.X.......XX.X.XX...X...XX.XXXX..........X..X..X..X.XXX.XXX....X..XXX..X..XXXXXXXX" +
			".X....X..X....X..XXXXX..X....X..XXXXXX...X.X..X..X.X.....X.XXXXXXXX...X.XX.X.X....X.XXXXX....X.X"
	)
	law, err := cake.NewCOBALT(cake.COBALTConfig{Target: queue.Delay(20 * ms), Interval: 400 * ms, Rate: 121120 * queue.Bit})
	require.NoError(t, err)
	var ours string
	for i, wait := range waits {
		b := queue.Backlog{Packets: 3, Wait: map[rune]time.Duration{'L': 440 * ms, '.': 360 * ms}[wait]}
		verdict := law.Mark(time.Duration(i)*100*ms, queue.Meta{Size: 1514, ECN: ecn.ECT0}, &b)
		ours += map[queue.Verdict]string{queue.Pass: ".", queue.Mark: "X"}[verdict]
	}
	assert.Equal(t, marks, ours)
}
