package packet_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/packet"
)

func FuzzParse(f *testing.F) {
	for _, b := range [][]byte{
		ipv4(udp, 0, make([]byte, 4), ports(1, 2)),
		ipv4(auth, moreFragments, nil, authHeader(tcp, 12)),
		ipv6(hopByHop, extension(fragment, 8), fragmentHeader(auth, 0, 0), authHeader(tcp, 16), ports(1, 2)),
		tunnelled(1, 0)["nested"], tunnelled(1, 0)["PPTP"], tunnelled(1, 0)["GRETAP"],
	} {
		f.Add(b, len(b))
		f.Add(ethernet(b, 0x8100, 0x0800), 1500)
	}
	f.Fuzz(func(t *testing.T, original []byte, size int) {
		frame := bytes.Clone(original)
		b := frame
		if inner, err := packet.FromEthernet(frame); err == nil {
			b = inner
		}
		whole, wholeErr := packet.Parse(b)
		if wholeErr == nil {
			require.LessOrEqual(t, whole.Len(), len(b))
			c, err := ecn.Get(b)
			require.NoError(t, err)
			require.Equal(t, c, whole.ECN())
			// No start of a sound packet is malformed.
			if _, err := packet.ParseCaptured(b[:uint(size)%uint(len(b))], len(b)); err != nil {
				require.ErrorIs(t, err, packet.ErrTruncated)
			}
		}
		p, err := packet.ParseCaptured(b, size)
		require.Equal(t, original, frame, "parsing writes nothing")
		if err != nil {
			require.Error(t, wholeErr)
			return
		}
		require.True(t, p.Source().IsValid() && p.Destination().IsValid())

		before := classifier.Describe(p)
		p.SetECN(ecn.CE)
		p.SetDSCP(uint8(size))
		p.SetFlowLabel(uint32(size))
		p, err = packet.ParseCaptured(b, size)
		require.NoError(t, err)
		before.ECN = ecn.CE
		require.Equal(t, before.WithDSCP(uint8(size)), classifier.Describe(p))
	})
}
