package realtraffic

import (
	"fmt"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"

	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
)

const slowHop = "--rate=10mbit, --rtt=40ms, --qdisc=fifo limit=500ms"

// behindLink sends four CUBIC flows through "aqm link" and then the slow hop.
func behindLink(t *testing.T, aqm, rate string) (mbps float64, trips []float64) {
	chain, _ := linked(t, aqm, "--rate="+rate, slowHop)
	load := iperf(t, chain, testbed.IPv4, transfer{from: 0, to: 2, flags: "--parallel 4 --time 12 --omit 3 --length 8K"})
	time.Sleep(3 * time.Second)
	trips = ping(t, chain, testbed.IPv4, 200)
	return goodput(t, load[0]), trips
}

// betweenRelays sends 12 Mbit/s of UDP through a relay at each end of the slow hop.
func betweenRelays(t *testing.T, aqm, rate string) (mbps float64, trips []float64) {
	chain, _ := linked(t, aqm, slowHop)
	near, far := chain.Sender(), chain.Receiver()
	require.NoError(t, testbed.OnDevice(near, "lo", netlink.LinkSetUp))
	require.NoError(t, testbed.OnDevice(far, "lo", netlink.LinkSetUp))
	startIn(t, far, aqm, "relay", "--listen", ":5001", "--to", "127.0.0.1:5002", "--down", rate).stderr.await(t, "Ctrl-C")
	startIn(t, near, aqm, "relay", "--listen", "127.0.0.1:5000", "--to", chain.ReceiverAddr(testbed.IPv4).String()+":5001", "--up", rate).stderr.await(t, "Ctrl-C")
	var client net.Conn
	var server net.PacketConn
	require.NoError(t, near.Do(func() (err error) { client, err = net.Dial("udp", "127.0.0.1:5000"); return err }))
	defer client.Close()
	require.NoError(t, far.Do(func() (err error) { server, err = net.ListenPacket("udp", "127.0.0.1:5002"); return err }))
	defer server.Close()
	const size = 1400
	go func() {
		for next, err := time.Now(), error(nil); err == nil; next = next.Add(size * 8 * time.Second / 12e6) {
			time.Sleep(time.Until(next))
			_, err = client.Write(bulk[:size])
		}
	}()
	var received atomic.Int64
	go func() {
		for n, err := 0, error(nil); err == nil; received.Add(int64(n)) {
			n, _, err = server.ReadFrom(make([]byte, size))
		}
	}()
	time.Sleep(3 * time.Second)
	begin, before := time.Now(), received.Load()
	trips = ping(t, chain, testbed.IPv4, 200)
	return float64(received.Load()-before) * 8e-6 / time.Since(begin).Seconds(), trips
}

func TestTableRoutersAuto(t *testing.T) {
	aqm := study(t, "iperf3", "ping")
	heading("Load", "At `1gbit`: goodput (Mbit/s)", "Ping (ms)", "At `auto`: goodput (Mbit/s)", "Ping (ms)")
	row := func(name string, run func(*testing.T, string, string) (float64, []float64)) {
		fixed, fixedTrips := run(t, aqm, "1gbit")
		auto, autoTrips := run(t, aqm, "auto")
		require.NotEmpty(t, fixedTrips)
		require.NotEmpty(t, autoTrips)
		fmt.Printf("| %s | %.2f | %.0f | %.2f | %.0f |\n", name, fixed, fixedTrips[len(fixedTrips)/2], auto, autoTrips[len(autoTrips)/2])
		assert.Greater(t, auto, 0.9*fixed, name)
		assert.Less(t, autoTrips[len(autoTrips)/2], 40.0+30, name)
	}
	row("Four CUBIC flows through `aqm link`", behindLink)
	row("12 Mbit/s of UDP between two of `aqm relay`", betweenRelays)
}
