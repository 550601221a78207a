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

const noARP = "arp off address 02:00:00:00:00:01" // the queues carry the load and nothing else

// A network is two namespaces of this kernel, so that the TCP is the same whichever
// router joins them. The queue under test carries packets from near to far. Those
// that come back pass a queue of their own, if there is one, and the whole round trip.
//
// The near hosts are 10.1.0.1 to 4, and the far ones 10.2.0.1 to 4.
type network struct{ near, far *netns.Namespace }

func newNamespace(t *testing.T) *netns.Namespace {
	node, err := netns.New()
	require.NoError(t, err)
	t.Cleanup(func() { node.Close() })
	require.NoError(t, node.Sysctl("net.ipv4.conf.all.rp_filter", "0"))
	require.NoError(t, node.Sysctl("net.ipv4.conf.default.rp_filter", "0"))
	_ = node.Sysctl("net.ipv6.conf.default.disable_ipv6", "1") // the kernel may have none
	return node
}

func ip(t *testing.T, node *netns.Namespace, format string, args ...any) {
	t.Helper()
	c := exec.Command("ip", "-batch", "-")
	c.Stdin = strings.NewReader(fmt.Sprintf(format, args...) + "\n")
	var out []byte
	err := node.Do(func() (err error) { out, err = c.CombinedOutput(); return err })
	require.NoError(t, err, "%s", out)
}

// plug moves a device, and brings it up without super-packets, so that the router
// sees the packets that a line would carry.
func plug(t *testing.T, device string, from, to *netns.Namespace) {
	ip(t, from, "link set %s netns /proc/%d/fd/%d", device, os.Getpid(), to.FD())
	ip(t, to, "link set %s gso_max_segs 1 up", device)
}

func newNetwork(t *testing.T) *network {
	n := &network{near: newNamespace(t), far: newNamespace(t)}
	for host := range byte(4) {
		ip(t, n.near, "link set lo up\naddress add %v/32 dev lo", nearHost(host+1))
		ip(t, n.far, "link set lo up\naddress add %v/32 dev lo", farHost(host+1))
	}
	return n
}

// throughLinux returns a network whose router is a guest kernel. Where the trial
// has a rate, HTB shapes.
func throughLinux(t *testing.T, x trial) *network {
	qdiscs := fmt.Sprintf("qdisc add dev eth0 root handle 1: netem delay %v limit 10000\n", roundTrip)
	if x.back != "" {
		qdiscs += "qdisc add dev eth0 parent 1: " + x.back + "\n"
	}
	if x.rate == "" {
		qdiscs += "qdisc add dev eth1 root " + x.spec
	} else {
		qdiscs += fmt.Sprintf(`qdisc add dev eth1 root handle 1: htb default 1
			class add dev eth1 parent 1: classid 1:1 htb rate %s quantum 1514
			qdisc add dev eth1 parent 1:1 %s`, x.rate, x.spec)
	}
	script := "echo 1 >/proc/sys/net/ipv4/ip_forward\n" + inBatch("tc", qdiscs) + inBatch("ip", `
		address add 10.1.0.9/24 dev eth0
		address add 10.2.0.9/24 dev eth1
		link set eth0 `+noARP+` up
		link set eth1 `+noARP+` up`)
	kind, _, _ := strings.Cut(x.spec, " ")
	n, router := newNetwork(t), newNamespace(t)
	boot(t, router, []string{"net/sched/sch_netem", "net/sched/sch_htb", "net/sched/sch_" + kind}, script, "eth0=tuntap,near", "eth1=tuntap,far")
	plug(t, "near", router, n.near)
	plug(t, "far", router, n.far)
	ip(t, n.near, "link set near %s\nroute add default dev near", noARP)
	ip(t, n.far, "link set far %s\nroute add default dev far", noARP)
	return n
}

// throughLibrary returns a network with an "aqm link" for each direction. Where the
// trial has a rate, that shapes, and counts the Ethernet header as HTB does.
func throughLibrary(t *testing.T, command string, x trial) *network {
	const unshaped = "100gbit"
	n, router := newNetwork(t), newNamespace(t)
	join := func(from, to *netns.Namespace, name string, flags ...string) {
		c := exec.CommandContext(t.Context(), command, append([]string{"link", "--left=" + name, "--right=" + name + "-end"}, flags...)...)
		stderr, err := c.StderrPipe()
		require.NoError(t, err)
		require.NoError(t, router.Do(c.Start))
		t.Cleanup(func() { _ = c.Wait() }) // it is killed
		ready, err := bufio.NewReader(stderr).ReadString('\n')
		require.NoError(t, err)
		require.Contains(t, ready, "Ctrl-C")
		plug(t, name, router, from)
		plug(t, name+"-end", router, to)
		ip(t, from, "route add default dev %s", name)
	}
	join(n.near, n.far, "there", "--qdisc="+x.spec, "--rate="+cmp.Or(x.rate, unshaped), "--overhead=14")
	join(n.far, n.near, "back", "--qdisc="+cmp.Or(x.back, "fifo"), "--rate="+unshaped,
		"--rtt="+(2*roundTrip).String()) // half of it is this way
	return n
}
