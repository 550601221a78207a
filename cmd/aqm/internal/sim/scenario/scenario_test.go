package scenario_test

import (
	"context"
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

const (
	ms     = time.Millisecond
	second = time.Second

	// least is a whole scenario in four lines.
	least = "version = 1\n[[link]]\nrate = '1mbit'\n[[class]]\n"
)

var everything = &scenario.File{
	Title: "Café", Seeds: 2, Qdiscs: []aqm.Spec{"red min=20 max=60", "codel"},
	Scenario: sim.Scenario{
		Duration: 30 * second, Warmup: 5 * second, Sample: 100 * ms, Seed: 7,
		Windows: []sim.Window{{From: second, To: 2500 * ms}},
		Links: []sim.Link{{
			Rate: 1500 * queue.Kbit, Delay: 5 * ms, Queue: sim.Queue{Limit: 1200, ECN: true}, Loss: 0.001,
			ReturnRate: 500 * queue.Kbit, Return: sim.Queue{Spec: "codel", Limit: 50},
			Changes: []sim.Change{{At: 10 * second, Rate: queue.Mbit}, {At: 20 * second, Delay: 20 * ms}},
		}, {
			Rate: 100 * queue.Mbit, Queue: sim.Queue{Spec: "fifo"},
			Changes:  []sim.Change{{At: 3 * second, Rate: 50 * queue.Mbit}},
			Wireless: &sim.Wireless{Burst: 4 * ms, Retries: 7, Slot: 20 * time.Microsecond},
		}},
		Classes: []sim.Class{
			{
				Name: "video", Flows: 3, Size: 1500, To: 1, RTT: 80 * ms, RTTSpread: 8 * ms,
				Start: second, Stagger: 2 * second, Stop: 25 * second,
				Rate: 300 * queue.Kbit, On: sim.Fixed(second), Off: sim.Exponential(2 * second),
				CC: "cubic", ECN: true, DelayedAck: true, MaxWindow: 64,
				DSCP: 34, Group: 9, Requirement: 0.02, Trace: true,
				Changes: []sim.ClassChange{{At: 10 * second}, {At: 15 * second, Requirement: 0.05}},
			},
			{Kind: sim.Web, Transfer: sim.Pareto(12*1024, 1.5), Think: sim.Fixed(500 * ms)},
			{Kind: sim.Probe, Interval: 20 * ms},
		},
	},
}

func sample(t testing.TB) string {
	text, err := os.ReadFile("testdata/everything.toml")
	require.NoError(t, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	clean := sample(t)
	wide, err := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+clean)))
	require.NoError(t, err)
	for name, text := range map[string]string{
		"clean":           clean,
		"byte-order mark": "\ufeff" + clean,
		"UTF-16":          string(wide),
		"Windows-1252":    strings.ReplaceAll(clean, "é", "\xe9"),
		"CRLF":            strings.ReplaceAll(clean, "\n", "\r\n"),
		"no last newline": strings.TrimSpace(clean),
		"letter case":     strings.NewReplacer("[[link", "[[Link", "rate", "RATE", "cubic", "CUBIC", "web", "Web", "pareto", "Pareto").Replace(clean),
		"other spellings": strings.NewReplacer("rtt_", "rtt-", "flows = 3", `flows = "3"`, "= true", `= "yes"`, "12kb", "12 kB", "[[window]]", "[window]").Replace(clean),
	} {
		f, err := scenario.Parse([]byte(text))
		require.NoError(t, err, name)
		assert.Equal(t, everything, f, name)
	}
}

func TestAFileReadsAsItWasWritten(t *testing.T) {
	f := *everything
	f.Title, f.Scenario.Warmup, f.Scenario.Seed = `a "b" \ [[c]]`, 0, 0
	text, err := f.Format()
	require.NoError(t, err)
	again, err := scenario.Parse([]byte(text))
	require.NoError(t, err)
	assert.Equal(t, &f, again)

	f.Scenario.Links = []sim.Link{f.Scenario.Links[0], {Rate: queue.Mbit, Queue: sim.Queue{Law: func(uint64) (queue.Law, error) { return nil, nil }}}}
	_, err = f.Format()
	require.ErrorContains(t, err, "cannot hold")
}

func TestDefaults(t *testing.T) {
	f, err := scenario.Parse([]byte(least))
	require.NoError(t, err)
	assert.Equal(t, &scenario.File{Seeds: 1, Scenario: sim.Scenario{
		Links: []sim.Link{{Rate: queue.Mbit}}, Classes: []sim.Class{{}},
		Duration: 200 * second, Warmup: 100 * second, Seed: 1,
	}}, f)
}

func TestAComparedQdiscSparesLinksThatNameTheirOwn(t *testing.T) {
	specs := func(s sim.Scenario) []aqm.Spec { return []aqm.Spec{s.Links[0].Queue.Spec, s.Links[1].Queue.Spec} }
	assert.Equal(t, []aqm.Spec{"pi", "fifo"}, specs(everything.With("pi")))
	allNamed := scenario.File{Scenario: everything.With("pi")}
	assert.Equal(t, []aqm.Spec{"red", "red"}, specs(allNamed.With("red")))
	assert.Empty(t, everything.Scenario.Links[0].Queue.Spec, "the file is unchanged")
}

func TestErrorsNameTheLineAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"":                                     "must begin with version = 1",
		"version = 2\nfuture = 1":              `line 1: version: this program reads version 1, not "2"`,
		"version = 1":                          "there is no [[link]]",
		"My scenario\n" + least:                "line 1: ",
		least + "flow = 3":                     `line 5: unknown key "flow"; did you mean "flows"?`,
		least + "[[links]]":                    `line 5: unknown key "links"; did you mean "link"?`,
		least + "[[link.change]]\nwhen = 1":    `line 6: unknown key "when"`,
		"window = [\n{ til = '1s' }]":          `line 2: unknown key "til"`,
		least + "flows = 1\nFlows = 2":         "line 6: flows is given twice",
		least + "[link]":                       "line 5: [link] is given twice",
		least + "flows = 0":                    "line 5: flows: it must be above zero",
		least + "flows = 2.5":                  `line 5: flows: "2.5" is not a whole number`,
		least + "flows = [1]":                  "line 5: flows must be one value",
		least + "flows.a = 1":                  "line 5: flows must be a value",
		least + "rtt = 100":                    `line 5: rtt: "100" is not a time`,
		least + "rtt = 100ms":                  "need quotes",
		least + "rtt = '1,5s'":                 `line 5: rtt: "1,5s" is not a time`,
		least + "rtt = “100ms”":                "use straight quotes",
		least + "rate = 10":                    "line 5: rate: 10 has no unit",
		least + "requirement = 1":              "line 5: requirement: 1 is not below 100%",
		least + "cc = 'cubik'":                 `did you mean "cubic"?`,
		least + "on = 'normal 1s'":             `line 5: on: unknown distribution "normal"`,
		least + "on = 'pareto 1s'":             "pareto MEAN SHAPE",
		least + `name = "a\u001b[2J"`:          "control character",
		least + "flows = ２":                    "U+FF12 '２'",
		least + `name = "a\b\c"`:               "a backslash needs 'single quotes'",
		least + "name = 'Big'\nmax_window=5e6": `class "Big": max_window is 5000000`,
		least + "rtt='1ms'\nrtt_spread='2ms'":  "rtt is 1ms; its links' delays and rtt_spread need at least 2ms",
		"link = 3":                             "line 1: link must be a table",
		"qdiscs = ['red', 'rde']":              "line 1: qdiscs: ",
		"seeds = 1001\n" + least:               "seeds is 1001",

		"qdiscs = [" + strings.Repeat("'red',", 101) + "]": "at most 100 disciplines",
		least + strings.Repeat("[[class]]\n", 1000):        "number of classes is 1001",
		"title = '" + strings.Repeat("x", 5000) + "'":      "5000 bytes long",
		strings.Repeat("#23456789\n", 500_000):             "at most 4194304 bytes",
		"window = " + strings.Repeat("[", 100_000):         "line 1: ",
	} {
		_, err := scenario.Parse([]byte(text))
		assert.ErrorContains(t, err, want, "%.80s", text)
	}
}

func TestTheManualsScenariosLoad(t *testing.T) {
	names, err := filepath.Glob("../../../../../docs/scenarios/*.toml")
	require.NoError(t, err)
	require.NotEmpty(t, names)
	for _, name := range names {
		_, err := scenario.Load(name)
		assert.NoError(t, err)
	}
}

// A file is refused with a short message, or it runs.
func FuzzParse(f *testing.F) {
	f.Add([]byte(sample(f)))
	f.Add([]byte(least))
	f.Add([]byte("version=1\nlink=[{rate='9bit',delay='1s',loss='100%'}]\nclass=[{kind='udp',rate='1gbit',size=29},{from=1}]\nduration='1ms'"))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := scenario.Parse(data)
		if err != nil {
			require.Less(t, len(err.Error()), 50_000)
			return
		}
		ctx, cancel := context.WithTimeout(t.Context(), 50*ms)
		defer cancel()
		if _, err = sim.Run(ctx, file.Variants()[0]); err != nil && ctx.Err() == nil {
			require.ErrorContains(t, err, "packets are under way")
		}
	})
}
