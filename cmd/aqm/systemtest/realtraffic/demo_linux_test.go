package realtraffic

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
)

func demo(t *testing.T, p *process) []testbed.Result {
	t.Helper()
	require.NoError(t, p.Start())
	return results(t, p)
}

// results waits for a demo that was started with --json.
func results(t *testing.T, p *process) []testbed.Result {
	t.Helper()
	text := p.finish(t)
	t.Logf("%s%s", &p.stderr, text)
	return decodeLines[testbed.Result](t, text)
}

func TestDemoCutsDelayTenfold(t *testing.T) {
	t.Run("simulated", func(t *testing.T) {
		if testing.Short() {
			t.Skip("it builds the command")
		}
		aqm, err := build()
		require.NoError(t, err)
		cutsDelayTenfold(t, aqm, false)
	})
	t.Run("measured", func(t *testing.T) { cutsDelayTenfold(t, study(t), true) })
}

func cutsDelayTenfold(t *testing.T, aqm string, measured bool) {
	p := command(t, aqm, "demo", "--json", "--duration=12s", "--qdisc=fifo", "--qdisc=ared", "--qdisc=codel",
		"--qdisc=cared", "--qdisc=stred", "--qdisc=dec", "--qdisc=auto", fmt.Sprint("--simulate=", !measured))
	results := demo(t, p)
	require.Len(t, results, 7)
	fifo := results[0]
	assert.InDelta(t, 18, fifo.GoodputMbps, 1.5, "at most 1448/1500 of the rate")
	assert.InDelta(t, 450, fifo.DelayP50Ms, 200, "1000 packets take 600 ms")
	for _, r := range results[1:] {
		assert.Equal(t, measured, r.Real)
		assert.Less(t, r.DelayP50Ms, fifo.DelayP50Ms/10, r.Qdisc)
		assert.Greater(t, r.GoodputMbps, 0.9*fifo.GoodputMbps, r.Qdisc)
		assert.Positive(t, r.LossPct, r.Qdisc)
	}
	// A busy machine adds delay of its own, which the ratios above can bear.
	if !strings.Contains(p.stderr.String(), "The machine was busy") {
		assert.LessOrEqual(t, results[1].DelayP50Ms, 20.0, "ared")
		assert.LessOrEqual(t, results[2].DelayP50Ms, 20.0, "codel")
	}
}

// assertMeasured requires a row of real traffic for each name, in order.
func assertMeasured(t *testing.T, rows []testbed.Result, names ...string) {
	t.Helper()
	require.Len(t, rows, len(names))
	for i, row := range rows {
		assert.Equal(t, names[i], row.Qdisc)
		assert.True(t, row.Real, row.Qdisc)
		assert.Positive(t, row.GoodputMbps, row.Qdisc)
		assert.GreaterOrEqual(t, row.IdleRTTMs, 10.0, row.Qdisc)
	}
}

// The process is stopped for longer than any phase of the run, and so hears no
// probe during the first.
func TestDemoOutlastsAStall(t *testing.T) {
	t.Parallel()
	p := command(t, need(t), "demo", "--json", "--rate=1mbit", "--rtt=10ms", "--flows=1", "--duration=1s", "--qdisc=codel")
	require.NoError(t, p.Start())
	p.stderr.await(t, "Running real TCP")
	time.Sleep(50 * time.Millisecond) // the rig is built, and the first probe not yet sent
	require.NoError(t, p.Process.Signal(syscall.SIGSTOP))
	time.Sleep(time.Second)
	require.NoError(t, p.Process.Signal(syscall.SIGCONT))
	assertMeasured(t, results(t, p), "codel")
}

// withTUNMode returns the command to run with no privileges, and with a
// /dev/net/tun of the given mode. The node exists only in the command's own
// mount namespace, because the system's varies: udev makes it 666, and the
// kernel alone 600.
func withTUNMode(t *testing.T, mode, name string, args ...string) *process {
	const script = `mount -t tmpfs tmpfs /dev/net && mknod -m "$0" /dev/net/tun c 10 200 &&
		exec setpriv --reuid=65534 --regid=65534 --clear-groups --pdeathsig=keep "$@"`
	p := command(t, "unshare", append([]string{"--mount", "--propagation=private", "sh", "-c", script, mode, name}, args...)...)
	p.Dir = "/"
	return p
}

func needUserNamespaces(t *testing.T) {
	try := withTUNMode(t, "666", "unshare", "--map-root-user", "--net", "sh", "-c", ": <>/dev/net/tun")
	if err := try.Run(); err != nil {
		lacking(t, fmt.Errorf("an ordinary user cannot run real traffic here: %w: %s", err, &try.stderr))
	}
}

// asNobody returns the command to run as an ordinary user of a usual distribution.
func asNobody(t *testing.T, name string, args ...string) *process {
	needUserNamespaces(t)
	return withTUNMode(t, "666", name, args...)
}

// withNothing runs a demo of one discipline and the kernel's queue, as an
// ordinary user with no tools.
func withNothing(t *testing.T, aqm, duration, spec string) (own, kernel testbed.Result) {
	p := asNobody(t, aqm, "demo", "--json", "--rate=4mbit", "--rtt=10ms", "--flows=2", "--duration="+duration, "--cc=reno",
		"--ecn", "--limit=50", "--kernel", "--qdisc="+spec)
	p.Env = []string{}
	rows := demo(t, p)
	assertMeasured(t, rows, spec, "kernel tbf+pfifo")
	return rows[0], rows[1]
}

func TestDemoNeedsNoPrivilegesOrTools(t *testing.T) {
	t.Parallel()
	own, _ := withNothing(t, need(t), "1s", "fq_codel ce_threshold=1us") // it marks whatever waits
	assert.Positive(t, own.MarkPct)
}

func TestDemoMeasuresTheKernelsQueue(t *testing.T) {
	codel, kernel := withNothing(t, study(t), "3s", "codel target=4ms")
	assert.Positive(t, codel.MarkPct)
	assert.InDelta(t, 3.5, kernel.GoodputMbps, 0.5)
	assert.InDelta(t, 120, kernel.DelayP50Ms, 70, "50 packets take 150 ms")
}

func TestDemoEndsOnInterrupt(t *testing.T) {
	t.Parallel()
	aqm := need(t)
	for name, prepare := range map[string]func(*testing.T, string, ...string) *process{
		"root":   func(t *testing.T, name string, args ...string) *process { return command(t, name, args...) },
		"nobody": asNobody,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := prepare(t, aqm, "demo", "--duration=1h", "--qdisc=fifo")
			p.SysProcAttr.Setpgid = true
			require.NoError(t, p.Start())
			p.stderr.await(t, "Running real TCP")
			time.Sleep(600 * time.Millisecond) // usually the flows have started; any moment will do
			require.NoError(t, p.Process.Signal(os.Interrupt))
			require.EqualError(t, p.Wait(), "exit status 1")
			assert.Regexp(t, "s.\naqm: interrupted\n$", p.stderr.String())
			assert.Empty(t, p.stdout.String())
			assert.Equal(t, syscall.ESRCH, syscall.Kill(-p.Process.Pid, 0), "no process is left, and so no namespace")
		})
	}
}

// The limit that forbids namespaces here is that of the test's own user namespace.
func TestDemoSimulatesWhereItMust(t *testing.T) {
	for why, script := range map[string]string{
		"making a network namespace: the sysctls": "echo 0 >/proc/sys/user/max_net_namespaces && exec",
		"this user may make neither":              "echo 0 >/proc/sys/user/max_user_namespaces && exec setpriv --bounding-set=-all",
	} {
		script += ` "$0" demo --json --qdisc=codel`
		aqm := need(t, "unshare", "setpriv")
		assertSimulated(t, asNobody(t, "unshare", "--map-root-user", "sh", "-c", script, aqm), why)
	}
}

func TestDemoSimulatesWhereTUNIsForRootOnly(t *testing.T) {
	aqm := need(t, "unshare", "setpriv")
	needUserNamespaces(t)
	p := withTUNMode(t, "600", aqm, "demo", "--json", "--qdisc=codel")
	assertSimulated(t, p, "creating device left0: opening /dev/net/tun: permission denied")
}

func assertSimulated(t *testing.T, p *process, why string) {
	t.Helper()
	results := demo(t, p)
	require.Len(t, results, 1)
	assert.False(t, results[0].Real)
	assert.InDelta(t, 19, results[0].GoodputMbps, 0.5)
	assert.Contains(t, p.stderr.String(), "Real traffic cannot run here: "+why)
}

func TestDemoRunsBehindAModem(t *testing.T) {
	t.Parallel()
	rows := demo(t, command(t, need(t), "demo", "--json", "--autorate", "--rate=4mbit", "--rtt=10ms", "--flows=1", "--duration=1s"))
	assertMeasured(t, rows, "no shaper", "auto")
}

func TestDemoFindsAnUnknownRate(t *testing.T) {
	rows := demo(t, command(t, study(t), "demo", "--json", "--autorate", "--rate=4mbit", "--flows=4", "--duration=4s"))
	require.Len(t, rows, 2)
	bare, shaped := rows[0], rows[1]
	assert.True(t, shaped.Real)
	assert.Less(t, shaped.DelayP50Ms, bare.DelayP50Ms/2)
	assert.Greater(t, shaped.GoodputMbps, bare.GoodputMbps/2)
}

func TestDemoRunsWithAutoRead(t *testing.T) {
	t.Parallel()
	rows := demo(t, command(t, need(t), "demo", "--json", "--auto-read", "--rate=4mbit", "--rtt=10ms", "--flows=1", "--duration=1s"))
	assertMeasured(t, rows, "fifo limit=500ms", "fifo limit=500ms + auto-read")
}

func TestDemoSteersDownloads(t *testing.T) {
	rows := demo(t, command(t, study(t), "demo", "--json", "--auto-read", "--duration=12s"))
	require.Len(t, rows, 2)
	plain, steered := rows[0], rows[1]
	assert.Less(t, steered.DelayP50Ms, plain.DelayP50Ms/10)
	assert.Greater(t, steered.GoodputMbps, 0.9*plain.GoodputMbps)
}
