package realtraffic

import (
	"encoding/binary"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
)

// A sighting is the IPv6 header of a full-sized packet, read here without the
// library's help.
type sighting struct {
	dscp, label uint32
	segment     [32]byte // the TCP header with its timestamps, which tells packets apart
}

func (s sighting) requirement() uint32 { return s.label >> 17 }
func (s sighting) alert() uint32       { return s.label >> 14 & 7 }

// capture watches a node's device for packets on their way to the receiver. The
// function that it returns gives all that have passed so far. They wait for it in
// the socket, which has room for any test's.
func capture(t *testing.T, chain *testbed.Chain, node int, device string) func() []sighting {
	var socket int
	require.NoError(t, testbed.OnDevice(chain.Nodes[node], device, func(d netlink.Link) (err error) {
		socket, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		all := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
		return unix.Bind(socket, &unix.SockaddrLinklayer{Protocol: all, Ifindex: d.Attrs().Index})
	}))
	t.Cleanup(func() { unix.Close(socket) })
	lacking(t, unix.SetsockoptInt(socket, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 64<<20))
	var seen []sighting
	receiver := chain.ReceiverAddr(testbed.IPv6).As16()
	return func() []sighting {
		for p := make([]byte, 2000); ; {
			n, err := unix.Read(socket, p)
			if err != nil {
				require.ErrorIs(t, err, unix.EAGAIN)
				return seen
			}
			word := binary.BigEndian.Uint32(p)
			if n > 1000 && word>>28 == 6 && [16]byte(p[24:]) == receiver {
				seen = append(seen, sighting{word >> 22 & 63, word & 0xfffff, [32]byte(p[40:])})
			}
		}
	}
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

// crossTwoHops starts two flows with a requirement across both hops. Each hop has
// ordinary flows of its own, and the second has more, so it must add to the first
// one's alert. Only the first knows the DSCP's requirement; the second has it from
// the label.
func crossTwoHops(t *testing.T, aqm string, seconds int) (clients []*process, between, after func() []sighting) {
	const hop = "--rate=5mbit, --rtt=10ms, --qdisc=pcpi, "
	chain, _ := linked(t, aqm, hop+"--edge, --dscp-requirement=af41=2%", hop+"--read-labels, --write-labels")
	require.NoError(t, chain.Nodes[1].Sysctl("net.ipv6.auto_flowlabels", "0")) // no edge clears its random claims
	between, after = capture(t, chain, 1, testbed.Right(0)), capture(t, chain, 2, testbed.Right(1))
	flows := fmt.Sprintf("--time %d --length 8K --parallel ", seconds)
	clients = iperf(t, chain, testbed.IPv6,
		transfer{0, 2, flows + "2 --dscp af41"}, transfer{0, 1, flows + "6"}, transfer{1, 2, flows + "18"})
	return clients, between, after
}

func TestAlertTravelsInTheFlowLabel(t *testing.T) {
	t.Parallel()
	_, between, after := crossTwoHops(t, need(t, "iperf3"), 2*int(patience.Seconds()))
	until(t, "a packet whose alert both hops raised", func() bool {
		arrived := after()
		first := map[[32]byte]uint32{}
		for _, s := range between() {
			first[s.segment] = s.alert()
		}
		return slices.ContainsFunc(arrived, func(s sighting) bool { return first[s.segment] > 0 && s.alert() > first[s.segment] })
	})
	assert.Positive(t, meanAlert(t, between()))
	assert.Positive(t, meanAlert(t, after()))
}

func TestAlertFavoursAFlowOverTwoHops(t *testing.T) {
	clients, between, after := crossTwoHops(t, study(t, "iperf3"), 12)
	priorityMbps, ordinaryMbps := goodput(t, clients[0])/2, goodput(t, clients[2])/18

	first, second := meanAlert(t, between()), meanAlert(t, after())
	t.Logf("mean alert %.2f after one hop, %.2f after two; %.3f Mbit/s a flow with a requirement, %.3f without",
		first, second, priorityMbps, ordinaryMbps)
	assert.Positive(t, first)
	assert.Greater(t, second, first)
	assert.Greater(t, priorityMbps, ordinaryMbps, "although it crosses both hops")
}

func TestLabelsPassUntouchedByDefault(t *testing.T) {
	t.Parallel()
	const hop = "--rate=2mbit, --qdisc=pcpi, --dscp-requirement=af41=1%"
	chain, _ := linked(t, need(t, "iperf3"), hop, hop)
	before, after := capture(t, chain, 0, testbed.Left(0)), capture(t, chain, 2, testbed.Right(1))
	iperf(t, chain, testbed.IPv6, transfer{0, 2, "--time 120 --length 8K --dscp af41 --parallel 4"})
	until(t, "150 packets", func() bool { return len(after()) >= 150 })
	received := after()
	assert.Subset(t, before(), received)
}
