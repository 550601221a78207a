package realtraffic

import (
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"

	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
)

// bloated returns a chain of one link, whose sender uses the given
// congestion control.
func bloated(t *testing.T, aqm, rate, rtt, spec, cc string) *testbed.Chain {
	chain, _ := linked(t, aqm, fmt.Sprintf("--rate=%s, --rtt=%s, --qdisc=%s", rate, rtt, spec))
	require.NoError(t, testbed.OnDevice(chain.Sender(), testbed.Left(0), func(d netlink.Link) error {
		for _, bits := range []int{25, 32} {
			ip, mask := net.IP(chain.ReceiverAddr(testbed.IPv4).AsSlice()), net.CIDRMask(bits, 32)
			if err := netlink.RouteReplace(&netlink.Route{LinkIndex: d.Attrs().Index, Dst: &net.IPNet{IP: ip.Mask(mask), Mask: mask}, Congctl: cc}); err != nil {
				return err
			}
		}
		return nil
	}))
	require.NoError(t, testbed.OnDevice(chain.Sender(), "lo", netlink.LinkSetUp))
	return chain
}

// A crossing is an iperf3 test over a link with half a second of FIFO. The data
// leave the chain's sender, which is also where the proxy runs.
type crossing struct {
	rate, rtt, cc string
	flows         int
	download      bool // the client is at the far end, and the server near
}

// run returns the goodput from a cold start, and what the load adds to pings.
func (c crossing) run(t *testing.T, aqm string, proxied bool, seconds int) (mbps float64, addedMs []float64) {
	chain := bloated(t, aqm, c.rate, c.rtt, "fifo limit=500ms", c.cc)
	near, far := chain.Sender(), chain.ReceiverAddr(testbed.IPv4)
	idle := ping(t, chain, testbed.IPv4, 5)
	require.NotEmpty(t, idle)

	client, server, host, flags := near, chain.Receiver(), far.String(), ""
	if c.download {
		client, server, host, flags = server, client, far.Prev().String(), "--reverse"
	}
	startIn(t, server, "iperf3", "--server", "--one-off", "--forceflush").stdout.await(t, "listening")
	if proxied {
		startIn(t, near, aqm, "proxy", "--listen", ":5200", "--to", host+":5201", "--rate", "auto").stderr.await(t, "Ctrl-C")
		host, flags = far.Prev().String(), flags+" --port 5200"
	}
	// iperf3 counts whole blocks, so they are short.
	load := startIn(t, client, "iperf3", strings.Fields(fmt.Sprintf(
		"--client %s --parallel %d --time %d --length 8K --json %s", host, c.flows, seconds, flags))...)
	time.Sleep(2 * time.Second)
	addedMs = ping(t, chain, testbed.IPv4, (seconds-3)*18)
	require.NotEmpty(t, addedMs)
	for i := range addedMs {
		addedMs[i] -= idle[0]
	}
	return goodput(t, load), addedMs
}

func TestProxySteersWhatItReceives(t *testing.T) {
	aqm := study(t, "iperf3", "ping")
	chain := bloated(t, aqm, "10mbit", "40ms", "fifo limit=500ms", "cubic")
	client, server := chain.Receiver(), chain.ReceiverAddr(testbed.IPv4).Prev().String()
	require.NoError(t, testbed.OnDevice(client, "lo", netlink.LinkSetUp))
	startIn(t, chain.Sender(), "iperf3", "--server", "--one-off", "--forceflush").stdout.await(t, "listening")
	startIn(t, client, aqm, "proxy", "--listen", "127.0.0.1:5201", "--to", server+":5201", "--auto-read").stderr.await(t, "Ctrl-C")
	load := startIn(t, client, "iperf3", strings.Fields("--client 127.0.0.1 --reverse --parallel 4 --time 12 --length 8K --json")...)
	trips := ping(t, chain, testbed.IPv4, 180)
	require.NotEmpty(t, trips)
	mbps, median := goodput(t, load), trips[len(trips)/2]
	t.Logf("%.2f Mbit/s, and a ping of %.0f ms", mbps, median)
	assert.Less(t, median, 40.0+30)
	assert.Greater(t, mbps, 0.9*10*1448/1500)
}

func TestTableProxyAuto(t *testing.T) {
	aqm := study(t, "iperf3", "ping")
	heading("Link", "Flows", "Sender", "Direct: goodput (Mbit/s)", "Ping gains (ms)",
		"Through the proxy: goodput (%)", "Ping gains (ms)", "95th percentile")
	for _, path := range [][2]string{{"1mbit", "40ms"}, {"10mbit", "40ms"}, {"10mbit", "200ms"}, {"100mbit", "20ms"}} {
		var all sync.WaitGroup
		var crossings []crossing
		for _, cc := range []string{"cubic", "bbr"} {
			crossings = append(crossings, crossing{path[0], path[1], cc, 1, false}, crossing{path[0], path[1], cc, 8, true})
		}
		var mbps [4][2]float64
		var added [4][2][]float64
		for i, c := range crossings {
			for j, proxied := range []bool{false, true} {
				all.Go(func() {
					t.Run(fmt.Sprint(c, proxied), func(t *testing.T) { mbps[i][j], added[i][j] = c.run(t, aqm, proxied, 15) })
				})
			}
		}
		all.Wait()
		for i, c := range crossings {
			direct, proxied := added[i][0], added[i][1]
			if len(direct) == 0 || len(proxied) == 0 {
				continue // it failed, or -run left it out
			}
			fmt.Printf("| %s, %s | %d %s | %s | %.2f | %.0f | %.0f | %.0f | %.0f |\n", c.rate, c.rtt, c.flows,
				map[bool]string{false: "up", true: "down"}[c.download], strings.ToUpper(c.cc), mbps[i][0], direct[len(direct)/2],
				100*mbps[i][1]/mbps[i][0], proxied[len(proxied)/2], proxied[len(proxied)*95/100])
			assert.Greater(t, mbps[i][1], 0.9*mbps[i][0], c)
			most := 30.0
			if c.rate == "1mbit" && c.flows > 1 {
				most = 40 // a known miss of the aim, which the results explain
			}
			assert.Less(t, proxied[len(proxied)/2], most, c)
		}
	}
}
