package realtraffic

import (
	"crypto/sha256"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
	"github.com/aqm/aqm/queue"
)

// streamUntilMarked sends TCP streams with ECN, each to its end, until the
// receiver has seen a mark. No marked packet is then left on the way.
func streamUntilMarked(t *testing.T, chain *testbed.Chain, f testbed.Family, size int) {
	require.NoError(t, chain.Sender().Sysctl("net.ipv4.tcp_ecn", "1"))
	until(t, "a mark", func() bool {
		streamArrives(t, chain, chain.ReceiverAddr(f), size)
		return marksReceived(t, chain) > 0
	})
}

func marksReceived(t *testing.T, chain *testbed.Chain) int64 {
	counters := kernelCounters(t, chain.Receiver())
	return counters["IpExtInCEPkts"] + counters["Ip6InCEPkts"]
}

// assertMarksAndChecksums holds the counters of a link that marked against the kernel's.
func assertMarksAndChecksums(t *testing.T, chain *testbed.Chain, link queue.Stats) {
	t.Helper()
	assert.Positive(t, link.Marked.Packets)
	assert.InEpsilon(t, link.Marked.Packets, marksReceived(t, chain), 0.1)
	for _, node := range chain.Nodes {
		counters := kernelCounters(t, node)
		for _, name := range []string{"IpExtInCsumErrors", "IpInHdrErrors", "Ip6InHdrErrors", "TcpInCsumErrors", "UdpInCsumErrors", "Udp6InCsumErrors"} {
			require.Contains(t, counters, name)
			assert.Zero(t, counters[name], name)
		}
	}
}

func streamArrives(t *testing.T, chain *testbed.Chain, to netip.Addr, size int) {
	var (
		listener net.Listener
		sender   net.Conn
	)
	require.NoError(t, chain.Receiver().Do(func() (err error) {
		listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(to, 0)))
		return err
	}))
	defer listener.Close()
	require.NoError(t, chain.Sender().Do(func() (err error) {
		sender, err = net.DialTCP("tcp", nil, listener.Addr().(*net.TCPAddr))
		return err
	}))
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	go func() {
		_, _ = sender.Write(data) // a failure shows at the receiver
		sender.Close()
	}()
	receiver, err := listener.Accept()
	require.NoError(t, err)
	defer receiver.Close()
	require.NoError(t, receiver.SetDeadline(time.Now().Add(patience)))
	got, err := io.ReadAll(receiver)
	require.NoError(t, err)
	assert.Equal(t, sha256.Sum256(data), sha256.Sum256(got))
}
