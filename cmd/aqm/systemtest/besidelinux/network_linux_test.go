package besidelinux

import (
	"bufio"
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/netns"
)

const roundTrip = 40 * time.Millisecond

// A network is a row of namespaces: near, gateway, modem, far.
// The queue under test carries packets from the gateway to the modem. Those that
// come back pass the modem's queue, if there is one, and the whole round trip.
//
// The near hosts are 10.1.0.1 and 2, and the far ones 10.2.0.1 to 4.
type network struct{ near, gateway, modem, far *netns.Namespace }

func batch(t *testing.T, node *netns.Namespace, tool, format string, args ...any) {
	t.Helper()
	c := exec.Command(tool, "-batch", "-")
	c.Stdin = strings.NewReader(fmt.Sprintf(format, args...) + "\n")
	var out []byte
	err := node.Do(func() (err error) { out, err = c.CombinedOutput(); return err })
	require.NoError(t, err, "%s", out)
}

func pathOf(node *netns.Namespace) string {
	return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), node.FD())
}

func newNetwork(t *testing.T) *network {
	n := new(network)
	for _, node := range []**netns.Namespace{&n.near, &n.gateway, &n.modem, &n.far} {
		var err error
		*node, err = netns.New()
		require.NoError(t, err)
		t.Cleanup(func() { (*node).Close() })
		require.NoError(t, (*node).Sysctl("net.ipv4.ip_forward", "1"))
		require.NoError(t, (*node).Sysctl("net.ipv4.conf.all.rp_filter", "0"))
		require.NoError(t, (*node).Sysctl("net.ipv4.conf.default.rp_filter", "0"))
		_ = (*node).Sysctl("net.ipv6.conf.default.disable_ipv6", "1") // the kernel may have none
	}
	batch(t, n.gateway, "ip", `link add near type veth peer name edge netns %s
		link add line type veth peer name line netns %s
		address add 10.1.0.9/24 dev near
		address add 10.3.0.1/24 dev line
		link set near up
		link set line up
		route add default via 10.3.0.2`, pathOf(n.near), pathOf(n.modem))
	batch(t, n.modem, "ip", `link add far type veth peer name edge netns %s
		address add 10.2.0.9/24 dev far
		address add 10.3.0.2/24 dev line
		link set far up
		link set line up
		route add default via 10.3.0.1`, pathOf(n.far))
	for i, node := range []*netns.Namespace{n.near, n.far} {
		var addresses strings.Builder
		for host := range 4 {
			fmt.Fprintf(&addresses, "address add 10.%d.0.%d/24 dev edge\n", i+1, host+1)
		}
		// Without super-packets, both queues see the packets that a line would carry.
		batch(t, node, "ip", "%slink set edge gso_max_segs 1 up\nroute add default via 10.%d.0.9", &addresses, i+1)
	}
	return n
}

// useLinux puts the kernel's disciplines on the line. Where the trial has a rate, HTB shapes.
func (n *network) useLinux(t *testing.T, x trial) {
	batch(t, n.gateway, "tc", "qdisc add dev near root netem delay %v limit 10000", roundTrip)
	if x.back != "" {
		batch(t, n.modem, "tc", "qdisc add dev line root %s", x.back)
	}
	if x.rate == "" {
		batch(t, n.gateway, "tc", "qdisc add dev line root %s", x.spec)
		return
	}
	batch(t, n.gateway, "tc", `qdisc add dev line root handle 1: htb default 1
		class add dev line parent 1: classid 1:1 htb rate %s quantum 1514
		qdisc add dev line parent 1:1 %s`, x.rate, x.spec)
}

// useLibrary routes each direction through an "aqm link" of its own. Where the
// trial has a rate, that shapes, and counts the Ethernet header as HTB does.
func (n *network) useLibrary(t *testing.T, command string, x trial) {
	const unshaped = "100gbit"
	join := func(from, to *netns.Namespace, name, hosts string, flags ...string) {
		c := exec.CommandContext(t.Context(), command, append([]string{"link", "--left=" + name, "--right=" + name + "-end"}, flags...)...)
		stderr, err := c.StderrPipe()
		require.NoError(t, err)
		require.NoError(t, from.Do(c.Start))
		t.Cleanup(func() { _ = c.Wait() }) // it is killed
		ready, err := bufio.NewReader(stderr).ReadString('\n')
		require.NoError(t, err)
		require.Contains(t, ready, "Ctrl-C")
		batch(t, from, "ip", "link set %[1]s-end netns %[2]s\nlink set %[1]s up\nroute add %[3]s dev %[1]s", name, pathOf(to), hosts)
		batch(t, to, "ip", "link set %s-end up", name)
	}
	join(n.gateway, n.modem, "there", "10.2.0.0/24", "--qdisc="+x.spec, "--rate="+cmp.Or(x.rate, unshaped), "--overhead=14")
	join(n.modem, n.gateway, "back", "10.1.0.0/24", "--qdisc="+cmp.Or(x.back, "fifo"), "--rate="+unshaped,
		"--rtt="+(2*roundTrip).String()) // half of it is this way
}
