package bloattest

import (
	"bufio"
	"context"
	"flag"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

var upsetDuration = flag.Duration("upset", 21*time.Second, "the length of each run of TestTableUpsets; its first third is not measured")

// sideVariable makes the test's binary a server. Its value is one of sides.
const sideVariable = "AQM_TEST_SERVER"

var sides = [2]string{"bare", "managed"}

// eachSide runs the two sides at once.
func eachSide(t *testing.T, prefix string, run func(t *testing.T, side int)) {
	var both sync.WaitGroup
	for i, side := range sides {
		both.Go(func() { t.Run(prefix+side, func(t *testing.T) { run(t, i) }) })
	}
	both.Wait()
}

// A Carrier is one way to take TCP from the server to the client, with the library or without.
type Carrier struct {
	// Listen runs in the server's own process. Status is called only if it is managed.
	Listen func(t *testing.T, n *bloat.Network, managed bool) (l net.Listener, status func() autorate.Status)
	// Prepare, if not nil, sets the client's end up.
	Prepare func(t *testing.T, n *bloat.Network)
	// Multipath says that the client's MPTCP reaches the listener as it is.
	Multipath bool
}

// An upset is something that a rate finder might take for a queue of its own.
type upset struct {
	name, title string
	options     func(o *bloat.Options)
	start       func(t *testing.T, n *bloat.Network, server *os.Process)
}

const ms = time.Millisecond

var upsets = []upset{
	{name: "alone", title: "None"},
	{name: "jitter", title: "70 ms of jitter, on 20 Mbit/s and 30 ms", options: func(o *bloat.Options) {
		o.Rates, o.RTT, o.Jitter = []queue.Rate{20 * queue.Mbit}, 30*ms, 70*ms
	}},
	{
		name: "stranger", title: "A stranger's CUBIC flow beside our one, in 200 packets",
		options: func(o *bloat.Options) { o.Flows, o.Buffer = 1, 200 },
		start:   func(t *testing.T, n *bloat.Network, _ *os.Process) { flood(t, n, bloat.ServerAddr) },
	},
	{
		name: "upload", title: "An upload fills 2 Mbit/s on the way back, in 100 packets",
		options: func(o *bloat.Options) { o.Back, o.Buffer = 2*queue.Mbit, 100 },
		start: func(t *testing.T, n *bloat.Network, _ *os.Process) {
			flood(t, &bloat.Network{Server: n.Client, Client: n.Server}, bloat.ClientAddr)
		},
	},
	{name: "paused", title: "The server is paused for 60 ms in every 100", start: pause},
	{
		name: "mptcp", title: "One MPTCP download over 3 and 20 Mbit/s",
		options: func(o *bloat.Options) { o.Flows, o.Rates, o.Second = 1, []queue.Rate{3 * queue.Mbit}, 20*queue.Mbit },
		start:   func(t *testing.T, n *bloat.Network, _ *os.Process) { UseSecondLink(t, n) },
	},
}

// Upsets prints a table of the kernel's TCP under each upset, bare and managed, and
// requires that the library does no harm. Unless an upset says otherwise, four CUBIC
// flows cross 10 Mbit/s and 40 ms behind 1000 packets. Call it from a top-level test,
// which the server's process runs too.
func Upsets(t *testing.T, c Carrier) {
	if side := os.Getenv(sideVariable); side != "" {
		c.serve(t, side == sides[1])
		return
	}
	testenv.NeedFull(t, "a measurement for a quiet machine")
	rows := [][]string{{"Upset", "Bare: goodput (Mbit/s)", "Ping (ms)", "With the library: goodput", "Ping"}}
	for _, u := range upsets {
		o := bloat.Options{Rates: []queue.Rate{10 * queue.Mbit}, RTT: 40 * ms, Flows: 4, Duration: *upsetDuration}
		if u.options != nil {
			u.options(&o)
		}
		if o.Second != 0 && !c.Multipath {
			continue
		}
		t.Run(u.name, func(t *testing.T) {
			var results [2]harness.Result
			eachSide(t, "", func(t *testing.T, side int) { results[side] = c.measure(t, o, u, sides[side]) })
			bare, managed := results[0], results[1]
			if bare.Flows == nil || managed.Flows == nil {
				return // a side failed, was skipped, or was left out
			}
			rows = append(rows, []string{
				u.title,
				fmt.Sprintf("%.1f", bare.Goodput()), fmt.Sprint(bare.Ping.Quantile(0.5).Milliseconds()),
				fmt.Sprintf("%.1f", managed.Goodput()), fmt.Sprint(managed.Ping.Quantile(0.5).Milliseconds()),
			})
			assert.GreaterOrEqual(t, managed.Goodput(), 0.85*bare.Goodput())
			assert.LessOrEqual(t, managed.Ping.Quantile(0.5), bare.Ping.Quantile(0.5)*11/10+5*ms)
		})
	}
	harness.Table(os.Stdout, rows)
}

// serve prints the listener's address, and then the path's status each second until it
// is killed. The whole process is in the server's namespace.
func (c Carrier) serve(t *testing.T, managed bool) {
	n := &bloat.Network{ClientAddr: bloat.ClientAddr, Server: func(f func() error) error { return f() }}
	l, status := c.Listen(t, n, managed)
	go harness.ServeAll(l)
	fmt.Println(l.Addr())
	for range time.Tick(time.Second) {
		if managed {
			s := status()
			fmt.Printf("%v, %.1f Mbit/s, %d ms\n", s.State, float64(s.Rate)/1e6, s.RTT.Milliseconds())
		}
	}
}

func (c Carrier) measure(t *testing.T, o bloat.Options, u upset, side string) harness.Result {
	n := Network(t, o)
	if c.Prepare != nil {
		c.Prepare(t, n)
	}
	server, addr := startServer(t, n, side)
	if u.start != nil {
		u.start(t, n, server)
	}
	result, err := n.Download(func(ctx context.Context, _ int) (io.ReadWriteCloser, error) { return n.Dial(ctx, addr) })
	require.NoError(t, err)
	require.NotZero(t, result.Ping.Count(), "no ping came back")
	return result
}

// startServer runs the test's binary again in the server's namespace, until the test ends.
func startServer(t *testing.T, n *bloat.Network, side string) (*os.Process, net.Addr) {
	top, _, _ := strings.Cut(t.Name(), "/")
	self, err := os.Executable()
	require.NoError(t, err)
	cmd := exec.CommandContext(t.Context(), self, "-test.run=^"+top+"$")
	cmd.Env = append(os.Environ(), sideVariable+"="+side)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	cmd.Stderr = os.Stderr
	pipe, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, n.Server(cmd.Start))
	out := bufio.NewReader(pipe)
	t.Cleanup(func() {
		rest, _ := io.ReadAll(out) // it is only for the log
		if len(rest) > 0 {
			t.Log("each second:", strings.ReplaceAll(string(rest), "\n", "; "))
		}
		_ = cmd.Wait() // it has been killed
	})
	line, err := out.ReadString('\n')
	require.NoError(t, err)
	addr, err := netip.ParseAddrPort(strings.TrimSpace(line))
	require.NoError(t, err)
	return cmd.Process, net.TCPAddrFromAddrPort(addr)
}

// flood runs a CUBIC flow from n's server to its client, past the library.
func flood(t *testing.T, n *bloat.Network, from netip.Addr) {
	l, err := n.ListenAt(from)
	require.NoError(t, err)
	defer l.Close()
	receiver, err := n.Dial(t.Context(), l.Addr())
	require.NoError(t, err)
	t.Cleanup(func() { receiver.Close() })
	sender, err := l.Accept()
	require.NoError(t, err)
	t.Cleanup(func() { sender.Close() })
	go func() { _, _ = io.Copy(io.Discard, receiver) }() // until it is closed
	go func() {
		for block, err := make([]byte, 32<<10), error(nil); err == nil; {
			_, err = sender.Write(block)
		}
	}()
}

// pause stops the server's process, but not its kernel, as a container's quota does.
func pause(t *testing.T, _ *bloat.Network, server *os.Process) {
	go func() {
		for t.Context().Err() == nil {
			_ = server.Signal(syscall.SIGSTOP) // it fails only once the process has ended
			time.Sleep(60 * ms)
			_ = server.Signal(syscall.SIGCONT)
			time.Sleep(40 * ms)
		}
	}()
}

// UseSecondLink makes the client's MPTCP connections add a subflow over Options.Second.
// It skips the test if the system cannot.
func UseSecondLink(t *testing.T, n *bloat.Network) {
	ip := func(inside func(func() error) error, args string) {
		var out []byte
		err := inside(func() (err error) {
			out, err = exec.Command("ip", strings.Fields(args)...).CombinedOutput()
			return err
		})
		if err != nil {
			t.Skipf("ip %s: %v: %s", args, err, out)
		}
	}
	ip(n.Server, "mptcp limits set subflow 2")
	ip(n.Client, "mptcp limits set subflow 2")
	ip(n.Client, fmt.Sprintf("mptcp endpoint add %v dev %s subflow", bloat.SecondAddr, bloat.SecondDevice))
}
