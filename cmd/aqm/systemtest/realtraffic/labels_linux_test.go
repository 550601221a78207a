package realtraffic

import (
	"encoding/binary"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
)

// A sighting is the IPv6 header of a full-sized packet, read here without the
// library's help.
type sighting struct{ dscp, label uint32 }

func (s sighting) requirement() uint32 { return s.label >> 17 }
func (s sighting) alert() uint32       { return s.label >> 14 & 7 }

// capture watches a node's device for packets on their way to the receiver. The
// function that it returns ends the capture.
func capture(t *testing.T, chain *testbed.Chain, node int, device string) func() []sighting {
	var socket *os.File
	receiver := chain.ReceiverAddr(testbed.IPv6).As16()
	require.NoError(t, testbed.OnDevice(chain.Nodes[node], device, func(d netlink.Link) error {
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		socket = os.NewFile(uintptr(fd), device)
		all := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
		return unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: d.Attrs().Index})
	}))
	t.Cleanup(func() { socket.Close() })
	done := make(chan []sighting, 1)
	go func() {
		var seen []sighting
		for p := make([]byte, 2000); ; {
			n, err := socket.Read(p)
			if err != nil {
				done <- seen
				return
			}
			if word := binary.BigEndian.Uint32(p); n > 1000 && word>>28 == 6 && [16]byte(p[24:]) == receiver {
				seen = append(seen, sighting{word >> 22 & 63, word & 0xfffff})
			}
		}
	}()
	return func() []sighting { socket.Close(); return <-done }
}

const af41 = 34

// meanAlert checks that AF41 packets state a loss of 2 %, which is rank 4, and
// that the others state nothing. It returns the mean alert of the former.
func meanAlert(t *testing.T, seen []sighting) float64 {
	var sum, count float64
	for _, s := range seen {
		if s.dscp != af41 {
			require.Zero(t, s.requirement()+s.alert(), "label %#x", s.label)
			continue
		}
		require.EqualValues(t, 4, s.requirement())
		sum, count = sum+float64(s.alert()), count+1
	}
	require.Positive(t, count)
	return sum / count
}

// Two flows with a requirement cross both hops. Each hop has ordinary flows of
// its own, and the second has more, so it must add to the first one's alert. Only
// the first knows the DSCP's requirement; the second has it from the label.
func TestAlertTravelsInTheFlowLabel(t *testing.T) {
	const hop, flows = "--rate=5mbit, --rtt=10ms, --qdisc=pcpi, ", "--time 12 --length 8K --parallel "
	chain, _ := linked(t, need(t, "iperf3"), hop+"--edge, --dscp-requirement=af41=2%", hop+"--read-labels, --write-labels")
	require.NoError(t, chain.Nodes[1].Sysctl("net.ipv6.auto_flowlabels", "0")) // no edge clears its random claims
	between, after := capture(t, chain, 1, testbed.Right(0)), capture(t, chain, 2, testbed.Right(1))
	clients := iperf(t, chain, testbed.IPv6,
		transfer{0, 2, flows + "2 --dscp af41"}, transfer{0, 1, flows + "6"}, transfer{1, 2, flows + "18"})
	priorityMbps, ordinaryMbps := goodput(t, clients[0])/2, goodput(t, clients[2])/18

	first, second := meanAlert(t, between()), meanAlert(t, after())
	t.Logf("mean alert %.2f after one hop, %.2f after two; %.3f Mbit/s a flow with a requirement, %.3f without",
		first, second, priorityMbps, ordinaryMbps)
	assert.Positive(t, first)
	assert.Greater(t, second, first)
	assert.Greater(t, priorityMbps, ordinaryMbps, "although it crosses both hops")
}

func TestLabelsPassUntouchedByDefault(t *testing.T) {
	const hop = "--rate=2mbit, --qdisc=pcpi, --dscp-requirement=af41=1%"
	chain, _ := linked(t, need(t, "iperf3"), hop, hop)
	before, after := capture(t, chain, 0, testbed.Left(0)), capture(t, chain, 2, testbed.Right(1))
	goodput(t, iperf(t, chain, testbed.IPv6, transfer{0, 2, "--time 1 --length 8K --dscp af41 --parallel 4"})[0])
	received := after()
	require.NotEmpty(t, received)
	assert.Subset(t, before(), received)
}
