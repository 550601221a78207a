package besidelinux

import (
	"fmt"
	"io"
	"net"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// What a socket's window, buffer and tuning do to each other differs between kernels.
func TestReceiveWindowsOnTheGuestKernel(t *testing.T) {
	needGuest(t)
	tests := filepath.Join(t.TempDir(), "tests")
	out, err := exec.Command("go", "test", "-c", "-o", tests, "github.com/aqm/aqm/bandwidth").CombinedOutput()
	require.NoError(t, err, "%s", out)
	const names = "GivesItBack|WindowBack|SocketAsItWas|HasSetIsKept|LoseNoByte|ReadPaths"
	lines := boot(t, newNamespace(t), nil, "ip link set lo up\n"+tests+" -test.v -test.run '"+names+"'")
	require.Contains(t, lines, "PASS")
	for _, line := range lines {
		require.NotContains(t, line, "SKIP")
	}
}

const guestProxy, sinkAddress = "10.2.0.9:80", "10.2.0.1:80"

// behindLink returns a network with half a second of FIFO at 4 Mbit/s. Beyond it a guest
// kernel runs a proxy with the flags. The guest is too slow to run the network itself.
func behindLink(t *testing.T, command, flags string) *network {
	n := throughLibrary(t, command, trial{spec: "fifo limit=500ms", rate: "4mbit"})
	require.NoError(t, n.far.Sysctl("net.ipv4.ip_forward", "1"))
	script := inBatch("ip", "address add 10.2.0.9/8 dev eth0\nlink set eth0 "+noARP+" up") +
		fmt.Sprintf("%s proxy --listen :80 --to %s %s &\n", command, sinkAddress, flags) +
		"until grep -q ':0050 ' /proc/net/tcp*; do sleep 0.2; done"
	boot(t, n.far, nil, script, "eth0=tuntap,guest")
	ip(t, n.far, "link set guest %s up\nroute add 10.2.0.9 dev guest", noARP)
	return n
}

// sink counts what the proxy passes on.
func sink(t *testing.T, n *network) *atomic.Int64 {
	var l net.Listener
	require.NoError(t, n.far.Do(func() (err error) { l, err = net.Listen("tcp4", sinkAddress); return err }))
	t.Cleanup(func() { l.Close() })
	got := new(atomic.Int64)
	go func() {
		for c, err := l.Accept(); err == nil; c, err = l.Accept() {
			go func() {
				defer c.Close()
				for _, err := io.CopyN(io.Discard, c, 1024); err == nil; _, err = io.CopyN(io.Discard, c, 1024) {
					got.Add(1024)
				}
			}()
		}
	}()
	return got
}

// medianPing pings across the link for so many seconds, and returns milliseconds.
func medianPing(t *testing.T, n *network, seconds int) float64 {
	c := exec.Command("ping", "-n", "-i", "0.05", "-w", strconv.Itoa(seconds), farHost(1).String())
	var out []byte
	require.NoError(t, n.near.Do(func() (err error) { out, err = c.Output(); return err }))
	var trips []float64
	for _, match := range regexp.MustCompile(`time=([\d.]+)`).FindAllStringSubmatch(string(out), -1) {
		trip, err := strconv.ParseFloat(match[1], 64)
		require.NoError(t, err)
		trips = append(trips, trip)
	}
	slices.Sort(trips)
	return trips[len(trips)/2]
}

// receive sends four flows to the guest, and returns their goodput and what they add to a ping.
func receive(t *testing.T, n *network, cc string) (mbps, addedMs float64) {
	got, idle, start := sink(t, n), medianPing(t, n, 1), time.Now()
	for range 4 {
		var c net.Conn
		require.NoError(t, n.near.Do(func() (err error) { c, err = net.DialTimeout("tcp4", guestProxy, 10*time.Second); return err }))
		sender := c.(*net.TCPConn)
		defer abort(sender)
		control(t, sender, func(fd int) error { return unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, cc) })
		go repeat(sender, sender.Write, start.Add(guestLifetime))
	}
	loaded := medianPing(t, n, 20)
	return float64(got.Load()) * 8e-6 / time.Since(start).Seconds(), loaded - idle
}

// With -v this prints docs/results/data/downloads-linux-6.1.csv.
func TestTableGuestReceives(t *testing.T) {
	needGuest(t)
	command := buildCommand(t)
	table := "| Sender | `aqm proxy` | Goodput (Mbit/s) | Ping gains (ms) |\n|---|---|--:|--:|\n"
	for _, cc := range []string{"cubic", "bbr"} {
		var mbps, added [3]float64
		for i, flags := range []string{"--rate 1gbit", "--auto-read", "--rate 3.4mbit"} {
			t.Run(cc+flags, func(t *testing.T) { mbps[i], added[i] = receive(t, behindLink(t, command, flags), cc) })
			table += fmt.Sprintf("| %s | `%s` | %.2f | %.0f |\n", strings.ToUpper(cc), flags, mbps[i], added[i])
		}
		assert.Greater(t, mbps[1], 0.9*mbps[0])
		assert.Less(t, added[1], 30.0)
		assert.InEpsilon(t, 3.4, mbps[2], 0.05)
		assert.Less(t, added[2], 20.0)
	}
	fmt.Print(table)
}
