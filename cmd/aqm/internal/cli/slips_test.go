package cli_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/cmd/aqm/internal/cli"
)

func outputs(t *testing.T, args ...string) (stdout, stderr string, status int) {
	var out, errs strings.Builder
	status = cli.Run(t.Context(), args, &out, &errs)
	return out.String(), errs.String(), status
}

func TestLikelySlipsGetAWord(t *testing.T) {
	t.Chdir(t.TempDir())
	for args, want := range map[string]string{
		"--rate|20":                       "--rate 20 is 20 bits a second; for megabits, write 20mbit",
		"--rate=20Mbps":                   "is 160 Mbit/s; for bits, write 20mbit",
		"--html|--json":                   `--html took "--json" for its file`,
		"--csv|-":                         `a file named "-"`,
		"--qdisc|codel target 5":          "--qdisc target 5 is in microseconds",
		"--qdisc|fq peer_rate=1000":       "peer_rate 1000 is 1000 bits a second",
		"--qdisc|fq law=(codel target 5)": "--qdisc law: target 5 is in microseconds",
		"--rate|20000000":                 "",
		"--qdisc|peers each=(wfq class=(dscp=ef strict cap=2) class=(weight=1))": "each: class: cap 2 is 2 bits",
		"--cc|bbr":                  "",
		"--rate|20bit":              "",
		"--qdisc|red target=5":      "",
		"--qdisc|codel target 5000": "",
	} {
		_, stderr, status := outputs(t, append([]string{"sim", "--duration", "10ms"}, strings.Split(args, "|")...)...)
		assert.Zero(t, status, args)
		assert.Contains(t, stderr, want, args)
		assert.Equal(t, want == "", stderr == "", args)
	}
}

func TestSimShowsTheNetworkAsUnderstood(t *testing.T) {
	assert.Contains(t, simOutput(t, "--rate", "20Mbps", "--rtt", "0.04s", "--flows", "3", "--ecn", "--duration", "10ms"),
		"Network: 160Mbit; 3 × reno tcp with ECN (40ms round trip, 1000 B packets)\n")
}

func TestOnlyANearNameIsSuggested(t *testing.T) {
	for args, want := range map[string]string{
		"sim --cc vegas":                              "it must be one of",
		"sim --qdsic red":                             "did you mean --qdisc?",
		"sim -rate=1mbit":                             "did you mean --rate?",
		"proxy --client_rate 1mbit":                   "did you mean --client-rate?",
		"proxy --qdisc cake":                          "unknown flag: --qdisc\n",
		"relay --qdisc fifo --qdisc red":              "only the last counts",
		"proxy --listen 8080 --to :http --rate 1mbit": "such as :5000",
		"frobnicate":                                  "it must be one of",
		"sim --qdisc xyzzy":                           "it must be one of",
		"simulate":                                    `did you mean "sim"`,
		"rpelay":                                      `did you mean "replay"`,
		"sim --qdisc codl":                            `did you mean "codel"`,
		"list fq-codel":                               `did you mean "fq_codel"`,
		"sim --qdisc headd":                           `did you mean "headdrop"`,
	} {
		_, stderr, status := outputs(t, strings.Fields(args)...)
		assert.Equal(t, 2, status, args)
		assert.Contains(t, stderr, want, args)
	}
}

func TestSlipsInWhatReplayWrites(t *testing.T) {
	name := saveTrace(t, "time,size\n0,1\n")
	_, stderr, _ := outputs(t, "replay", name, "--rate=1mbit", "--write", name)
	assert.Contains(t, stderr, "--write replaces the input")
	_, stderr, _ = outputs(t, "replay", name, "--rate=1mbit", "--write=fates.csv")
	assert.Contains(t, stderr, "--write saves a capture")
}

func TestVersion(t *testing.T) {
	for _, arg := range []string{"version", "--version"} {
		stdout, _, status := outputs(t, arg)
		assert.Zero(t, status)
		assert.Regexp(t, `^aqm version \S+ go`, stdout)
	}
}

func TestSlipsInAScenarioFile(t *testing.T) {
	_, stderr, status := outputs(t, "sim", saveTrace(t, strings.Replace(floodScenario, "8mbit", "8Mbps", 1)))
	assert.Zero(t, status)
	assert.Contains(t, stderr, "line 8: rate 8Mbps counts bytes, as in tc, and is 64 Mbit/s")
}
