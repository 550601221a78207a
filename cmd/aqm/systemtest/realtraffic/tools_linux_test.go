package realtraffic

import (
	"encoding/json"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
	"github.com/aqm/aqm/internal/netns"
)

// A transfer is an iperf3 test with CUBIC flows, from one node of a chain to another.
type transfer struct {
	from, to int
	flags    string
}

// iperf starts the transfers together, and returns their clients.
func iperf(t testing.TB, chain *testbed.Chain, f testbed.Family, transfers ...transfer) (clients []*process) {
	port := func(i int) string { return strconv.Itoa(5201 + i) }
	for i, x := range transfers {
		startIn(t, chain.Nodes[x.to], "iperf3", "--server", "--one-off", "--forceflush", "--port", port(i)).stdout.await(t, "listening")
	}
	for i, x := range transfers {
		args := []string{"--client", f.NodeAddr(x.to).String(), "--port", port(i), "--congestion", "cubic", "--json"}
		clients = append(clients, startIn(t, chain.Nodes[x.from], "iperf3", append(args, strings.Fields(x.flags)...)...))
	}
	return clients
}

// goodput waits for an iperf3 client and returns what was received, in Mbit/s.
func goodput(t testing.TB, client *process) float64 {
	t.Helper()
	var report struct {
		Error string
		End   struct {
			Received struct {
				Rate float64 `json:"bits_per_second"`
			} `json:"sum_received"`
		}
	}
	require.NoError(t, json.Unmarshal([]byte(client.finish(t)), &report))
	require.Empty(t, report.Error)
	return report.End.Received.Rate / 1e6
}

var pingTime = regexp.MustCompile(`time=([0-9.]+) ms`)

// ping sends that many echo requests, 50 ms apart, and returns the round trips
// of those answered, in milliseconds and in rising order.
func ping(t testing.TB, chain *testbed.Chain, f testbed.Family, count int) (trips []float64) {
	t.Helper()
	p := startIn(t, chain.Sender(), "ping", "-n", "-i", "0.05", "-W", "2", "-c", strconv.Itoa(count), chain.ReceiverAddr(f).String())
	_ = p.Wait() // it fails if none is answered, which is for the caller to judge
	for _, match := range pingTime.FindAllStringSubmatch(p.stdout.String(), -1) {
		ms, err := strconv.ParseFloat(match[1], 64)
		require.NoError(t, err)
		trips = append(trips, ms)
	}
	slices.Sort(trips)
	return trips
}

// kernelCounters returns a node's counters under the names that nstat gives them.
func kernelCounters(t testing.TB, node *netns.Namespace) map[string]int64 {
	read := func(name string) []string {
		var text []byte
		require.NoError(t, node.Do(func() (err error) {
			text, err = os.ReadFile("/proc/thread-self/net/" + name)
			return err
		}))
		return strings.Split(strings.TrimSpace(string(text)), "\n")
	}
	counters := map[string]int64{}
	for _, line := range read("snmp6") {
		fields := strings.Fields(line)
		counters[fields[0]], _ = strconv.ParseInt(fields[1], 10, 64)
	}
	for pair := range slices.Chunk(append(read("snmp"), read("netstat")...), 2) {
		names, values := strings.Fields(pair[0]), strings.Fields(pair[1])
		for i := 1; i < len(names); i++ {
			counters[strings.TrimSuffix(names[0], ":")+names[i]], _ = strconv.ParseInt(values[i], 10, 64)
		}
	}
	return counters
}
