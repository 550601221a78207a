package besidelinux

import (
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	_ "github.com/aqm/aqm/cmd/aqm/internal/cli" // so that a change to the command voids cached results
)

// A trial is run twice at once: through Linux's discipline and through ours.
type trial struct {
	name, spec string
	rate       string // of a separate shaper, for a discipline that has none
	back       string // the discipline on the way back, if any
	transfers  []transfer
	probe      probe
}

// The loads of figures 3, 5 and 6 in "Piece of CAKE", and a plain one.
var (
	sixFlows  = []transfer{{1, 1, false}, {1, 2, false}, {1, 3, false}, {1, 3, false}, {2, 3, false}, {2, 4, false}}
	crowd     = slices.Repeat([]transfer{{1, 1, false}}, 32)
	bothWays  = slices.Concat(slices.Repeat([]transfer{{1, 1, false}}, 4), slices.Repeat([]transfer{{1, 1, true}}, 4))
	fourFlows = crowd[:4]

	light = probe{size: 64, gap: 50 * time.Millisecond}
	voice = probe{size: 1250, dscp: 46, gap: 5 * time.Millisecond} // 2 Mbit/s
)

func trials() []trial {
	// With an overhead, Linux counts from the IP header as we do, and not from Ethernet's.
	const cake, slow, back = "cake bandwidth 10mbit overhead 14 ", "cake bandwidth 1mbit overhead 14 ", "cake bandwidth 30mbit overhead 14"
	var all []trial
	for _, mode := range []string{"flows", "dual-srchost", "dual-dsthost", "triple-isolate"} {
		all = append(all, trial{name: mode, spec: cake + mode, transfers: sixFlows, probe: light})
	}
	all = append(all,
		trial{name: "diffserv3", spec: cake + "diffserv3", transfers: crowd, probe: voice},
		trial{name: "besteffort", spec: cake + "besteffort", transfers: crowd, probe: voice},
		trial{name: "pppoe-llcsnap", spec: "cake bandwidth 10mbit pppoe-llcsnap", transfers: fourFlows, probe: light},
		trial{name: "ingress", spec: cake + "ingress", transfers: crowd, probe: light})
	for _, mode := range []string{"no-ack-filter", "ack-filter", "ack-filter-aggressive"} {
		all = append(all, trial{name: mode, spec: slow + mode, back: back, transfers: bothWays, probe: light})
	}
	return append(all,
		trial{name: "fq_codel", spec: "fq_codel", rate: "10mbit", transfers: sixFlows, probe: light},
		trial{name: "pie", spec: "pie", rate: "10mbit", transfers: sixFlows, probe: light})
}

// run returns the outcomes of Linux's discipline and of ours. On an asymmetric link
// they are means, since Linux differs from itself by a tenth between two runs.
func (x trial) run(t *testing.T, command string) (linux, ours outcome) {
	runs := 1
	if x.back != "" {
		runs = 3
	}
	for range runs {
		t.Run("", func(t *testing.T) {
			theirs := newLoad(t, throughLinux(t, x), x.transfers, x.probe)
			beside := newLoad(t, throughLibrary(t, command, x), x.transfers, x.probe)
			var both sync.WaitGroup
			both.Go(func() { linux.add(theirs.run(t), 1/float64(runs)) })
			both.Go(func() { ours.add(beside.run(t), 1/float64(runs)) })
			both.Wait()
		})
	}
	return linux, ours
}

// goodput returns the total of the uploads and of the downloads, and each upload's
// share of its total in percent.
func (x trial) goodput(o outcome) (up, down float64, shares []float64) {
	for i, transfer := range x.transfers {
		if transfer.download {
			down += o.Mbps[i]
		} else {
			up, shares = up+o.Mbps[i], append(shares, o.Mbps[i])
		}
	}
	for i := range shares {
		shares[i] *= 100 / up
	}
	return up, down, shares
}

// misses names the figures in which ours is too far from Linux's.
func (x trial) misses(linux, ours outcome) (names []string) {
	note := func(name string, want, got, allowed float64) {
		if math.Abs(got-want) > allowed && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	wantUp, wantDown, wantShares := x.goodput(linux)
	up, down, shares := x.goodput(ours)
	note("goodput", wantUp, up, 0.03*wantUp)
	note("download", wantDown, down, 0.03*wantDown)
	for i := range shares {
		note("shares", wantShares[i], shares[i], 5)
	}
	note("bulk delay", linux.BulkMs, ours.BulkMs, max(0.3*linux.BulkMs, 3))
	note("probe delay", linux.ProbeMs, ours.ProbeMs, max(0.3*linux.ProbeMs, 3))
	return names
}

func (x trial) row(name, whose string, o outcome, verdict string) string {
	up, down, shares := x.goodput(o)
	goodput, split := fmt.Sprintf("%.2f", up), strings.Trim(fmt.Sprintf("%.0f", shares), "[]")
	if down > 0 {
		goodput = fmt.Sprintf("%.3f up, %.2f down", up, down)
	}
	if len(shares) > len(sixFlows) {
		split = fmt.Sprintf("%.1f to %.1f", slices.Min(shares), slices.Max(shares))
	}
	return fmt.Sprintf("| %s | %s | %s | %s | %.1f | %.1f | %.1f | %s |\n", name, whose, goodput, split, o.BulkMs, o.ProbeMs, o.ProbeLossPct, verdict)
}

// knownMisses are the figures that may differ, by trial. docs/results/data/manifest.toml explains them.
var knownMisses = map[string]string{"no-ack-filter": "download"}

func buildCommand(t *testing.T) string {
	command := filepath.Join(t.TempDir(), "aqm")
	out, err := exec.Command("go", "build", "-o", command, "../..").CombinedOutput()
	require.NoError(t, err, "%s", out)
	return command
}

// With -v this prints docs/results/data/beside-linux.csv.
func TestTraffic(t *testing.T) {
	needGuest(t)
	command := buildCommand(t)
	rows := make([]string, len(trials()))
	t.Cleanup(func() {
		fmt.Print("| Trial | Whose | Goodput (Mbit/s) | Shares (%) | Bulk delay (ms) | Probe delay (ms) | Probe loss (%) | Agree |\n",
			"|---|---|---|---|--:|--:|--:|---|\n", strings.Join(rows, ""))
	})
	for i, x := range trials() {
		t.Run(x.name, func(t *testing.T) {
			t.Parallel()
			linux, ours := x.run(t, command)
			require.False(t, t.Failed())
			verdict, misses := "yes", x.misses(linux, ours)
			if len(misses) > 0 {
				verdict = "not in " + strings.Join(misses, ", ")
			}
			assert.Subset(t, []string{knownMisses[x.name]}, misses)
			rows[i] = x.row("`"+x.name+"`", "Linux", linux, "") + x.row("", "aqm", ours, verdict)
		})
	}
}
