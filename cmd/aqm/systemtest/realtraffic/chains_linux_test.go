package realtraffic

import (
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
)

func newChain(t testing.TB, hops int) *testbed.Chain {
	chain, err := testbed.NewChain(hops)
	require.NoError(t, err)
	t.Cleanup(chain.Close)
	return chain
}

// linked returns a chain with one "aqm link" for each string of flags.
func linked(t testing.TB, aqm string, hops ...string) (*testbed.Chain, []*process) {
	t.Helper()
	chain := newChain(t, len(hops))
	links := make([]*process, len(hops))
	for i, flags := range hops {
		args := append([]string{"link", "--left", testbed.Left(i), "--right", testbed.Right(i)}, strings.Split(flags, ", ")...)
		links[i] = startIn(t, chain.Nodes[i], aqm, args...)
		links[i].stderr.await(t, "forwarding")
		require.NoError(t, chain.Connect(i, testbed.IPv4, testbed.IPv6))
	}
	return chain, links
}

// copied returns a chain whose hop is the least that can forward: a read and a
// write for each packet.
func copied(t *testing.T) *testbed.Chain {
	chain := newChain(t, 1)
	left, right, err := chain.OpenHop(0, false)
	require.NoError(t, err)
	t.Cleanup(func() { left.Close(); right.Close() })
	loop := func(from io.Reader, to io.Writer) {
		for p := make([]byte, 1<<16); ; {
			n, err := from.Read(p)
			if err != nil {
				return
			}
			_, _ = to.Write(p[:n]) // fails only while the device is down
		}
	}
	go loop(left, right)
	go loop(right, left)
	require.NoError(t, chain.Connect(0, testbed.IPv4))
	return chain
}
