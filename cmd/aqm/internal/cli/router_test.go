package cli_test

import (
	"context"
	"encoding/json"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/cli"
)

// runLine runs a command line whose arguments have no spaces.
func runLine(ctx context.Context, line string) (status int, stdout, stderr string) {
	var out, errs strings.Builder
	status = cli.Run(ctx, strings.Fields(line), &out, &errs)
	return status, out.String(), errs.String()
}

// stopped is the context of a router that is told to stop as soon as it starts.
func stopped(t *testing.T) context.Context {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	return ctx
}

const loopbackRelay = "relay --listen 127.0.0.1:0 --to 127.0.0.1:9 --rate 1mbit "

func TestRoutersRefuseWrongCalls(t *testing.T) {
	const link = "link --left a --right b --rate 1mbit "
	for line, want := range map[string]string{
		"link":                                    "--left is required",
		"link --left a --right b":                 "--rate is required",
		link + "--right a":                        `both "a"`,
		link + "--left a/b":                       "not a device name",
		link + "--left sixteen-letters-":          "1 to 15 bytes",
		link + "--rate fast":                      "--rate",
		link + "--rtt 40":                         "such as 40ms",
		link + "--rtt 2m":                         "--rtt",
		link + "--overhead -1":                    "--overhead",
		link + "--stats 1ms":                      "--stats",
		link + "--qdisc codle":                    `did you mean "codel"`,
		link + "--qdisc codel target 5ms":         "in quotes",
		link + "--dscp-requirement xx=1%":         "not a DSCP",
		"relay --to 127.0.0.1:9 --rate 1mbit":     "--listen is required",
		loopbackRelay + "--listen 5000":           "host:port",
		loopbackRelay + "--to 127.0.0.1:99999":    "host:port",
		loopbackRelay + "--to 127.0.0.1:0":        "needs a port",
		loopbackRelay + "--listen 127.0.0.1:9":    "the relay itself",
		loopbackRelay + "--max-sessions 0":        "--max-sessions",
		loopbackRelay + "--idle-timeout 0":        "--idle-timeout",
		loopbackRelay + "--dscp-requirement ef=2": "below 100%",
		"demo --flows 0":                          "from 1 to 1000",
		"demo --rate 1":                           "--rate",
		"demo --duration 10ms":                    "--duration",
		"demo --cc cubik":                         `did you mean "cubic"`,
	} {
		status, stdout, stderr := runLine(stopped(t), line)
		assert.Equal(t, 2, status, line)
		assert.Empty(t, stdout, line)
		assert.Contains(t, stderr, want, line)
	}
}

func TestRelayFailsOnAnAddressInUse(t *testing.T) {
	taken, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	status, _, stderr := runLine(stopped(t), loopbackRelay+"--listen "+taken.LocalAddr().String())
	assert.Equal(t, 1, status)
	assert.Contains(t, stderr, taken.LocalAddr().String())
}

// A reportCounter stops a router once it has printed a few times.
type reportCounter struct {
	lines []string
	stop  func()
}

func (w *reportCounter) Write(text []byte) (int, error) {
	w.lines = slices.AppendSeq(w.lines, strings.Lines(string(text)))
	if len(w.lines) >= 4 {
		w.stop()
	}
	return len(text), nil
}

func TestRelayPrintsCountersWhileItRunsAndAtTheEnd(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stdout, stderr := &reportCounter{stop: cancel}, new(strings.Builder)
	require.Zero(t, cli.Run(ctx, strings.Fields(loopbackRelay+"--json --stats 10ms"), stdout, stderr), stderr)
	require.GreaterOrEqual(t, len(stdout.lines), 6)
	for i, line := range stdout.lines {
		var got struct{ Qdisc, Direction, Rate string }
		require.NoError(t, json.Unmarshal([]byte(line), &got))
		assert.Equal(t, []string{"auto", []string{"clients > server", "server > clients"}[i%2], "1Mbit"}, []string{got.Qdisc, got.Direction, got.Rate})
	}
}

func TestRelayNotesRequirementsThatNothingUses(t *testing.T) {
	for flags, noted := range map[string]bool{
		"":                                      false,
		"--dscp-requirement ef=1%":              true,
		"--dscp-requirement ef=1% --qdisc pcpi": false,
	} {
		status, _, stderr := runLine(stopped(t), loopbackRelay+flags)
		assert.Zero(t, status)
		assert.Equal(t, noted, strings.Contains(stderr, "auto has none"), flags)
	}
}

func TestEachDirectionOfARouterHasItsRate(t *testing.T) {
	for flags, want := range map[string]string{
		"--down 2mbit --rate 1mbit": `(?s)clients > server rate 1Mbit.*server > clients rate 2Mbit`,
		"--up 3mbit":                `(?s)clients > server rate 3Mbit.*server > clients rate 0`,
		"--rate 1mbit --up AUTO":    `(?s)clients > server rate 0.*server > clients rate 1Mbit`,
	} {
		status, stdout, stderr := runLine(stopped(t), "relay --listen 127.0.0.1:0 --to 127.0.0.1:9 "+flags)
		require.Zero(t, status, stderr)
		assert.Regexp(t, want, stdout, flags)
	}
}
