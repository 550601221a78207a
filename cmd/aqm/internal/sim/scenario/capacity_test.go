package scenario_test

import (
	"compress/gzip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// Three packets of 1500 bytes in 4 ms are 9 Mbit/s.
func TestATraceIsReadHoweverItWasSaved(t *testing.T) {
	for _, text := range []string{
		"2\n2\n4\n", "2\r\n2\r\n4", "\ufeff2\r2\r4\r", "# a comment\n#\n 2\t\n\n2 # again\n4\n\n",
		"\"2\",,\n2;\n4,\n", "2.0\n2E+00\n04\n", "\xff\xfe2\x00\n\x002\x00\n\x004\x00",
		"My link\ntime (ms)\n2\n2\n4\n", gzipped("2\n2\n4\n"), "1200000\n1200002\n1200004", "1703361234567\n1703361234567\n1703361234571",
	} {
		c, err := scenario.ReadCapacity(strings.NewReader(text))
		require.NoError(t, err, "%q", text)
		assert.Equal(t, 4*time.Millisecond, c.Period(), "%q", text)
		assert.Equal(t, 9*queue.Mbit, c.Mean(), "%q", text)
	}
}

func gzipped(text string) string {
	var b strings.Builder
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(text))
	w.Close()
	return b.String()
}

// Half a second at 12 Mbit/s and one and a half at 2.4 are 4.8 Mbit/s.
func TestATraceOfRatesIsReadHoweverItWasSaved(t *testing.T) {
	for _, text := range []string{
		"0.0\t99\n0.5\t12\n2.0\t2.4\n", "0,0\r\n0.5,12\r\n2,2.4", "0, 0\n.5, 12\n2, 2.4", "0;0\n0,5;12\n2;2,4\n",
		"time (s),rate (Mbit/s)\n\"0\",\"0\"\n\"0,5\",\"12\"\n\"2\",\"2,4\"\n", "#sec Mb/s\n1700000000 0\n1700000000.5 12\n1700000002 2.4",
		"# mbps,time\n0,0\n12,0.5\n2.4,2", "# the first 30 min\n# time mbps\n0 0\n0.5 12\n2 2.4",
		"mbps,time\n0,0\n12,0.5\n2.4,2", gzipped("0 0\n0.5 12\n2 2.4\n"),
	} {
		c, err := scenario.ReadCapacity(strings.NewReader(text))
		require.NoError(t, err, "%q", text)
		assert.Equal(t, 2*time.Second, c.Period(), "%q", text)
		assert.Equal(t, 4800*queue.Kbit, c.Mean(), "%q", text)
		assert.Equal(t, "is read as seconds and Mbit/s: a mean of 4.8 Mbit/s over 2s", c.Note)
	}
}

func TestEachRateHoldsUpToItsTime(t *testing.T) {
	c, err := scenario.ReadCapacity(strings.NewReader("0 9\n12 0\n14 3\n16 0.6\n18 0\n"))
	require.NoError(t, err)
	const s = time.Second
	r, err := sim.Run(t.Context(), sim.Scenario{
		Links:   []sim.Link{{Capacity: c.Capacity, Queue: sim.Queue{Spec: "fifo"}}},
		Classes: []sim.Class{{Kind: sim.UDP, Rate: 4 * queue.Mbit}}, Duration: 32 * s,
		Windows: []sim.Window{{From: 0, To: 12 * s}, {From: 12 * s, To: 14 * s}, {From: 14 * s, To: 16 * s}, {From: 16 * s, To: 30 * s}, {From: 30 * s, To: 32 * s}},
	})
	require.NoError(t, err)
	for i, want := range []float64{0, 3, 0.6, 0, 3} {
		assert.InDelta(t, want, r.Windows[i].Links[0].ThroughputMbps, 0.02, i)
	}
}

func TestABadTraceNamesItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"1\n\n5\n4\n":                "line 4: the time 4ms is before the previous one, 5ms",
		"1\nms\n":                    `line 2: "ms" is not a time`,
		"time_us\n1\n":               `line 2: the heading above it says "us"`,
		"Mbps\n1\n":                  `line 2: the heading above it says "Mbps"`,
		"time_ms,rate\n0,1\n9,1\n":   `line 2: the heading above it says "ms"`,
		"s,kbit/s\n0,1\n9,1\n":       `line 2: the heading above it says "kbit"`,
		"# time_ms,kbps\n0,1\n9,1\n": `line 2: the heading above it says "ms"`,
		"0 9e6\n1 9e6\n":             `check that "1 9e6" is seconds and Mbit/s`,
		"s,MB/s\n0,1\n9,1\n":         `line 2: the heading above it says "MB"`,
		"0 1\n1 -1\n":                `line 2: "1 -1" is not a time and a rate`,
		"0 1\n1 inf\n":               `line 2: "1 inf" is not a time and a rate`,
		"0 1\n1 1,250\n":             `line 2: "1 1,250" is not a time and a rate`,
		"0 1\n2\n":                   `line 2: "2" is not a time and a rate`,
		"0 1 2\n":                    `line 1: "0 1 2" is not a time and a rate`,
		"1,500\n1,503\n":             "line 2: the time 1 s is not after the previous one",
		"0 5\n1 0\n":                 "carries under two packets",
		"0 1\n1 1e30\n":              "line 2: a trace may have at most",
		gzipped("1\n2\n3\n4\n")[:25]: "cut short",
		"\xfd7zXZ":                   "unpack it with xzcat",
		"1\n-2\n":                    `line 2: "-2" is not a time`,
		"1\n1.5\n":                   `line 2: "1.5" is not a time`,
		"1\n1,500\n":                 `line 2: "1,500" is not a time`,
		"1\n2 1500\n":                `line 2: "2 1500" is not a time`,
		"1\n#N/A\n":                  `line 2: "#N/A" is not a time`,
		"1\nNaN\n":                   `line 2: "NaN" is not a time`,
		"1\n1703361234567000\n":      "line 2: \"1703361234567000\" is not a time; each line must be one whole number of milliseconds",
		"1\n4000000000\n":            "line 2: the time 1111h6m40s is out of range",
		"1\n2\n3\n4\n5\n6\x00\n":     "line 6: it holds a NUL",
		"":                           "holds no times",
		"n/a 4\n1 2\n2 2\n":          `line 1: "n/a 4" is not a time and a rate`,
		"about 0,4\n1,2\n2,2\n":      `line 1: "about 0,4" is not a time and a rate`,
		"#N/A\n1\n":                  `line 1: "#N/A" is not a time`,
		"0\n0\n":                     "no time above zero",
	} {
		_, err := scenario.ReadCapacity(strings.NewReader(text))
		assert.ErrorContains(t, err, want, "%q", text)
	}
}

func FuzzReadCapacity(f *testing.F) {
	f.Add("0\n2\n2\n40\n")
	f.Add("# c\r\n\"1\",\r\n2e9")
	f.Add("s,Mbps\n0,1\n0.5,2")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := scenario.ReadCapacity(strings.NewReader(text))
		if err != nil {
			return
		}
		r, err := sim.Run(t.Context(), sim.Scenario{
			Links:   []sim.Link{{Capacity: c.Capacity, Shaper: &sim.Shaper{}, Delay: time.Millisecond}},
			Classes: []sim.Class{{}, {Kind: sim.Probe}}, Duration: 100 * time.Millisecond,
		})
		require.NoError(t, err)
		require.InDelta(t, 50, r.Links[0].UtilizationPct, 50)
	})
}

func TestAScenarioMayBeGzipped(t *testing.T) {
	name := filepath.Join(t.TempDir(), "s.toml.gz")
	require.NoError(t, os.WriteFile(name, []byte(gzipped("version = 1\n[[link]]\nrate = '3mbit'\n[[class]]\n")), 0o600))
	f, err := scenario.Load(name)
	require.NoError(t, err)
	assert.Equal(t, 3*queue.Mbit, f.Scenario.Links[0].Rate)
}

func TestKeysForAnUnknownRate(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "good.trace"), []byte("1\n"), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "bad.trace"), []byte("1\nx\n"), 0o600))
	load := func(link string) (*scenario.File, error) {
		name := filepath.Join(dir, "s.toml")
		text := "version = 1\n[[link]]\n" + link + "\n[[class]]\nhost = 1\n[[class]]\nunshaped = true\n"
		require.NoError(t, os.WriteFile(name, []byte(text), 0o600))
		return scenario.Load(name)
	}
	f, err := load(`trace = "good.trace"` + "\njitter = '3ms'\nautorate = true\nshaper = {buffer = 50, floor = '1mbit', ceiling = '9mbit', target = '20ms'}")
	require.NoError(t, err)
	l := f.Scenario.Links[0]
	assert.Equal(t, 12*queue.Mbit, l.Capacity.Mean())
	assert.Equal(t, 3*time.Millisecond, l.Jitter)
	assert.Equal(t, &sim.Shaper{Buffer: 50, Autorate: autorate.Config{Floor: queue.Mbit, Ceiling: 9 * queue.Mbit, Target: 20 * time.Millisecond}}, l.Shaper)
	assert.Equal(t, 1, f.Scenario.Classes[0].Host)
	assert.True(t, f.Scenario.Classes[1].Unshaped)

	for link, want := range map[string]string{
		`trace = "bad.trace"`:                                           "line 3: trace: " + filepath.Join(dir, "bad.trace") + ": line 2:",
		"trace = 'good.trace'\nrate = '1mbit'":                          "it follows a trace",
		"rate = '1mbit'\nautorate = true\nshaper.rate = '1mbit'":        "either a rate or autorate",
		"rate = '1mbit'\nshaper = {floor = '2mbit', ceiling = '5kbit'}": "floor is 2Mbit",
	} {
		_, err := load(link)
		assert.ErrorContains(t, err, want)
	}
}
