package aqm_test

import (
	"encoding/json"
	"flag"
	"strings"
	"testing"
	"time"

	"github.com/pelletier/go-toml/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/red"
)

// behaviour is a hash of a discipline's counters through ten seconds of overload.
func behaviour(t *testing.T, spec aqm.Spec) (hash uint64) {
	q, err := aqm.New[int](spec.Default("seed", "0"))
	require.NoError(t, err)
	for n := range 12_000 {
		now := time.Duration(n) * 800 * time.Microsecond
		q.Enqueue(now, n, queue.Meta{Size: 1000, Flow: uint32(n % 7), ECN: ecn.Codepoint(n % 7 % 3)})
		if n%8 != 0 {
			q.Dequeue(now)
		}
		hash = hash*1_000_003 + q.Stats().Marked.Packets<<20 + q.Stats().Dropped.Packets
	}
	return hash
}

func TestSpellings(t *testing.T) {
	for _, same := range [][]aqm.Spec{
		{"red min=20 max=60 ecn", "  RED   Min 20\tMAX 60p ECN ", "red min = 20 max= 60 ecn=true", "red target=40 ecn=on"},
		{"red maxp=0.05", "red maxp=5% noecn", "red maxp=5e-2 ecn=off"},
		{"codel", "codel limit 1000 target 5ms interval 100ms noecn", "codel target 5000 interval 100000us"},
		{"fifo limit=64", "fifo limit=64000b", "fifo limit=62.5kb", "fifo limit=64ms rate=8mbit"},
	} {
		for _, spec := range same[1:] {
			assert.Equal(t, behaviour(t, same[0]), behaviour(t, spec), spec)
		}
	}
	assert.NotEqual(t, behaviour(t, "red max=60"), behaviour(t, "red min=0 max=60"), "an explicit zero is zero")
	assert.NotEqual(t, behaviour(t, "red max=12"), behaviour(t, "red max=12 nogentle"))
}

func TestListedDefaultsAreInForce(t *testing.T) {
	for _, d := range aqm.List() {
		assert.NotEmpty(t, d.Description)
		want := behaviour(t, aqm.Spec(d.Name))
		for _, p := range d.Parameters {
			require.NotEmpty(t, p.Default, "%s %s", d.Name, p.Name)
			isValue := p.Default == "on" || p.Default == "off" || strings.ContainsAny(p.Default[:1], "0123456789")
			if isValue && !strings.HasPrefix(p.Description, "tc's form") {
				assert.Equal(t, want, behaviour(t, aqm.Spec(d.Name+" "+p.Name+"="+p.Default)), "%s %s", d.Name, p.Name)
			}
		}
	}
}

// The example of tc-red(8), for which "tc -d qdisc show" prints "ewma 5".
func TestTcRED(t *testing.T) {
	for spec, want := range map[aqm.Spec]red.Params{
		"red limit 400000 min 30000 max 90000 avpkt 1000 burst 55 ecn adaptive bandwidth 10Mbit": {Min: 30, Max: 90, MaxP: 0.02, Weight: 1.0 / 32},
		"red limit 360000 avpkt 1000 burst 55 probability 0.1":                                   {Min: 30, Max: 90, MaxP: 0.1, Weight: 1.0 / 32},
	} {
		law, err := aqm.NewLaw(spec)
		require.NoError(t, err)
		assert.Equal(t, want, law.(*red.Law).Params())
	}
	q, err := aqm.New[int]("red limit 400000 avpkt 1000")
	require.NoError(t, err)
	assert.True(t, q.Fits(queue.Meta{Size: 400_000}))
	assert.False(t, q.Fits(queue.Meta{Size: 400_001}), "the limit is in bytes")
}

func TestBadSpecs(t *testing.T) {
	for spec, want := range map[aqm.Spec]string{
		"codle":                              `unknown discipline "codle"; did you mean "codel"?`,
		"red mni=5":                          `unknown key "mni"; did you mean "min"?`,
		"red min":                            "min has no value",
		"red min= max=5":                     "min has no value",
		"red min=5 min=6":                    "min is set twice",
		"red ecn noecn":                      "ecn is set twice",
		"red noecn=1":                        "noecn takes no value",
		"red ecn=perhaps":                    "neither on nor off",
		"red min=abc":                        `min: "abc" is not a queue size`,
		"red min=60 max=20":                  "Min is 60p; it must be below Max",
		"red maxp=0":                         "must be above zero",
		"red maxp=nan":                       "is not a number",
		"red interval=5":                     "is not a time",
		"red seed=-1":                        "is not a whole number",
		"red min 3 burst 5":                  "needs avpkt",
		"red avpkt 1000 burst 2":             "burst must be at least min/avpkt",
		"fifo limit=0":                       "must be above zero",
		"fifo limit=1e12":                    "it must be from 0 to 16777216p",
		"pi hz=1e12":                         "Hz is 1e+12; it must be from",
		"codel target=5p":                    "it must be a time",
		"fifo (":                             "never closed",
		aqm.Spec(strings.Repeat("(", 13)):    "nest more than",
		aqm.Spec(strings.Repeat("x", 1<<20)): "the most is",
	} {
		_, err := aqm.New[int](spec)
		assert.ErrorIs(t, err, aqm.ErrSpec)
		assert.ErrorContains(t, err, want)
	}
	_, err := aqm.NewLaw("fifo")
	assert.ErrorContains(t, err, "not a law")
}

func TestDefault(t *testing.T) {
	assert.EqualValues(t, "fifo limit=50p", aqm.Spec("fifo").Default("limit", "50").Default("ecn", "on"))
	assert.EqualValues(t, "red noecn LIMIT 9", aqm.Spec("red noecn LIMIT 9").Default("limit", "50").Default("ecn", "on"))
}

func TestSpecInConfigs(t *testing.T) {
	var c struct{ Queue aqm.Spec }
	require.NoError(t, json.Unmarshal([]byte(`{"Queue": "pi target=9ms"}`), &c))
	assert.EqualValues(t, "pi target=9ms", c.Queue)
	assert.ErrorIs(t, json.Unmarshal([]byte(`{"Queue": "pj"}`), &c), aqm.ErrSpec)
	require.NoError(t, toml.Unmarshal([]byte(`Queue = "red"`), &c))
	assert.EqualValues(t, "red", c.Queue)

	flags := flag.NewFlagSet("", flag.ContinueOnError)
	flags.Var(&c.Queue, "qdisc", "")
	require.NoError(t, flags.Parse([]string{"-qdisc", "codel ecn"}))
	assert.Equal(t, "codel", c.Queue.Name())
}

// A spec is either refused or gives a queue that works.
func FuzzSpec(f *testing.F) {
	for _, d := range aqm.List() {
		f.Add(d.Name)
		for _, p := range d.Parameters {
			f.Add(d.Name + " " + p.Name + "=" + p.Default)
		}
	}
	f.Add("red limit 400000 min 30000 max 90000 avpkt 1000 burst 55 ecn adaptive bandwidth 10Mbit")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(strings.ToLower(text), "reserve") {
			return // it may rightly take gigabytes
		}
		q, err := aqm.New[int](aqm.Spec(text))
		if err != nil {
			require.ErrorIs(t, err, aqm.ErrSpec)
			return
		}
		for n := range 200 {
			now := time.Duration(n*n) * 100 * time.Microsecond
			q.Enqueue(now, n, queue.Meta{Size: 1000, Flow: uint32(n % 3)})
			if n%3 != 0 {
				q.Dequeue(now)
			}
		}
		require.EqualValues(t, 200, q.Stats().Arrived.Packets)
		q.Report(func(name string, value float64) { require.Zero(t, value*0, "%s is %v", name, value) })
	})
}
