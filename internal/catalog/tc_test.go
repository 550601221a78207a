package catalog_test

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/catalog"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/red"
)

// fates hashes what becomes of three seconds' flood of mixed flows.
func fates(t *testing.T, spec string) (hash uint64) {
	q, err := aqm.New[int](aqm.Spec(spec).Default("seed", "1"))
	require.NoError(t, err)
	for n := range 6000 {
		now := time.Duration(n) * 500 * time.Microsecond
		q.Enqueue(now, n, queue.Meta{Size: 1000, Flow: uint32(n % 7), ECN: ecn.Codepoint(n % 7 % 3)})
		if n%4 != 0 {
			v, m, _ := q.Dequeue(now + 100*time.Microsecond)
			hash = hash*1_000_003 + uint64(v<<2|int(m.ECN))
		}
	}
	return hash
}

// testdata/tc.txt has commands that tc 6.1 took on Linux 6.1, each followed by
// what tc qdisc show then printed and, for red, what tc -d did.
func TestACommandAndWhatTCShowsOfItAgree(t *testing.T) {
	text, err := os.ReadFile("testdata/tc.txt")
	require.NoError(t, err)
	var (
		// That kernel rounds tupdate up to its 10 ms tick.
		tupdate = regexp.MustCompile(` tupdate \w+`)
		// These leave a trace only in what tc -d shows, or none.
		unshown = regexp.MustCompile(`burst 30|avpkt 1500|avpkt 1k|probability 1|kb min`)
		command string
	)
	for line := range strings.Lines(string(text)) {
		switch {
		case strings.HasPrefix(line, "#"):
			command = line
			fates(t, command)
		case strings.Contains(line, "ewma") && !strings.Contains(command, "probability 1"):
			want, got := redParams(t, command), redParams(t, line)
			assert.Equal(t, want.Weight, got.Weight, command)
			assert.Equal(t, want.MaxP, got.MaxP, command)
			if strings.Contains(command, "avpkt 1000") {
				assert.Equal(t, fates(t, command), fates(t, line), command)
			}
		case unshown.MatchString(command):
			fates(t, line)
		default:
			assert.Equal(t, fates(t, tupdate.ReplaceAllString(command, "")), fates(t, tupdate.ReplaceAllString(line, "")), command)
		}
	}
}

func redParams(t *testing.T, spec string) red.Params {
	law, err := aqm.NewLaw(aqm.Spec(spec))
	require.NoError(t, err)
	return law.(*red.Law).Params()
}

func TestScellLogGivesTheRate(t *testing.T) {
	law, err := aqm.NewLaw("qdisc red 8031: root limit 4Mb min 300Kb max 1Mb ewma 9 probability 0.02 Scell_log 12")
	require.NoError(t, err)
	assert.InEpsilon(t, 1e9, float64(law.(*red.Law).Config().Rate), 0.42, "the command had bandwidth 1gbit")
}

func TestLinesAsTheyArePasted(t *testing.T) {
	const want = "pie target 20ms ecn"
	for _, line := range []string{
		"# tc qdisc add dev eth0 root pie target 20ms ecn",
		"#tc qdisc add dev eth0 root pie target 20ms ecn",
		"$ sudo -E /sbin/tc qdisc replace dev $IFACE root pie target 20ms ecn # the uplink",
		"root@OpenWrt:~# tc q a dev tc root pie target 20ms ecn; tc qdisc show",
		`[me@host ~]$ ip netns exec r tc -force -n r qd ch dev "${IF}" parent 1:1 pie target "20ms" ecn 2>/dev/null || true`,
		"tc qdisc add dev eth0 \\\n\troot pie \\\r\n> target 20ms\\\n ecn",
		"tc qdisc link dev eth0 root estimator 1sec 8sec stab overhead 18 pie noecn target 1ms target 20ms ecn && echo ok",
		"qdisc add dev eth0 root pie target 20ms ecn",
		"$ tc -s -r qdisc show dev eth0\nqdisc pie 8049:[80490000] root refcnt 2 target 20ms ecn\n Sent 0 bytes",
		"pie \\\n target 20ms ecn",
	} {
		require.NoError(t, new(aqm.Spec).Set(line))
		assert.Equal(t, want, aqm.Spec(line).String(), line)
	}
}

func TestSameMeaning(t *testing.T) {
	const add = "tc qdisc add dev eth0 root "
	for line, want := range map[string]string{
		"dualpi2 step_thresh 3pkts":               "dualpi2 step_thresh 3p",
		"dualpi2 coupling_factor 0":               "dualpi2 coupling_factor 1e-20",
		"dualpi2 step_thresh 0":                   "dualpi2 step_thresh 1ns",
		"pfifo limit 50":                          "fifo limit=50",
		"bfifo limit 30000":                       "fifo limit=30000b",
		add + "pfifo limit 1k":                    "fifo limit=1024",
		add + "pfifo limit 0":                     "fifo limit=1b",
		add + "codel limit 4294967295":            "codel limit=100000",
		add + "fq defrate 1mbit ce_threshold 4ms": "fq law=(codel target 1000s ce_threshold 4ms) limit=10000 flow_limit=100 quantum=3028",
		"qdisc fq 0: root bands 3 priomap 1 2 2 2 1 2 0 0 1 1 1 1 1 1 1 1 weights 589824 196608 65536 quantum 3028b":                                                                       add + "fq",
		"qdisc red 1: root limit 400000b min 30000b max 90000b ewma 5 Scell_log 15qevent early_drop block 10 qevent mark block 11":                                                         "red limit 400000 min 30000 max 90000 avpkt 1000",
		"qdisc fq_pie 1: root refcnt 2 limit 10240p flows 1024 target 15ms tupdate 15ms alpha 2 beta 20 quantum 1514b memory_limit 32Mb ecn_prob 10":                                       "fq_pie",
		"qdisc dualpi2 1: root refcnt 2 limit 10000p target 15ms tupdate 16ms l4s_ect coupling_factor 2 drop_on_overload step_thresh 1ms drop_dequeue no_split_gso classic_protection 10%": "dualpi2",
		add + "fq":                                               "fq law=fifo limit=10000 flow_limit=100 quantum=3028",
		add + "fq law=pie":                                       "fq law=pie",
		add + "codel limit=0100 ecn=1":                           "codel limit=100 ecn",
		add + "pie ecn=on bytemode=on":                           "pie ecn bytemode",
		"qdisc red 1: root limit 9000b min 500b max 1500b":       "red limit 9000 min 500 max 1500 avpkt 250",
		"qdisc red 1: root limit 90Kb min 30500b max 30501b ecn": "red limit 90kb min 30500 max 30501 avpkt 1000 burst 31 ecn",
	} {
		assert.Equal(t, fates(t, want), fates(t, line), line)
	}
}

func TestCAKEAsRoutersShowIt(t *testing.T) {
	const shown = "qdisc cake 8008: dev eth0 root refcnt 2 bandwidth 10Mbit "
	for words, want := range map[string]string{
		"autorate_ingress diffserv3 triple-isolate rtt 100.0ms raw": "autorate-ingress",
		"nonat nowash split-gso noatm overhead 18 mpu 64 no-sce":    "docsis",
		"noatm overhead 38 via-ethernet mpu 84":                     "ethernet",
		"memlimit 32Kbno-sce":                                       "memlimit 32kb",
		"memlimit 32Kbfwmark 0xff sce-thresh 16":                    "memlimit 32kb",
		"sce-single":                                                "",
	} {
		wantPlan, err := catalog.Parse("cake bandwidth 10mbit " + want)
		require.NoError(t, err)
		plan, err := catalog.Parse(shown + words)
		require.NoError(t, err)
		assert.Equal(t, wantPlan, plan, words)
		assert.NoError(t, new(aqm.Spec).Set(aqm.Spec(shown+words).String()))
	}
	assert.Empty(t, catalog.Slips("cake no-sce"))
	assert.Len(t, catalog.Slips("cake sce"), 1)
}

func TestAQdiscThatIsLackingNamesItsSubstitute(t *testing.T) {
	for line, want := range map[string]string{
		"qdisc htb 1: dev eth0 root refcnt 2 r2q 10 default 0x10 direct_packets_stat 0": "wfq",
		"tc qdisc add dev eth0 root tbf rate 1mbit burst 32kbit latency 400ms":          "cake bandwidth 20mbit",
		"SFQ perturb 10":    "fq law=fifo",
		"peers each=(sfq)":  "fq_codel",
		"qdisc mq 0: root ": "holds no packets",
	} {
		err := new(aqm.Spec).Set(line)
		assert.ErrorIs(t, err, aqm.ErrSpec, line)
		assert.ErrorContains(t, err, want, line)
	}
	for _, advice := range []string{"cake bandwidth 20mbit", "fq law=fifo", "wfq", "peers", "wred"} {
		assert.NoError(t, new(aqm.Spec).Set(advice))
	}
}

func FuzzTCLine(f *testing.F) {
	f.Add("$ tc -n r qdisc add dev eth0 root \\\n fq_codel quantum 0x10 ecn noecn ce_threshold_selector 3/1 # x")
	f.Add("qdisc red 1: root limit 400000b min 30000b max 90000b ecn ewma 5 probability 0.02 Scell_log 15")
	f.Add("tc q a root bfifo limit 30000")
	f.Fuzz(func(t *testing.T, line string) {
		spec := aqm.Spec(line)
		if strings.Contains(strings.ToLower(line), "reserve") || new(aqm.Spec).Set(line) != nil {
			_ = spec.String()
			return
		}
		require.NoError(t, new(aqm.Spec).Set(spec.String()), "what is shown of a spec is a spec")
	})
}
