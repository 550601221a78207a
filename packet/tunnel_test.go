package packet_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/packet"
)

const ipInIP, ipv6InIP, gre = 4, 41, 47

// greHeader returns a header with the given flags and protocol, and optional fields.
func greHeader(flags, protocol int, fields ...int) []byte {
	b := slices.Concat(be16(flags), be16(protocol))
	for _, field := range fields {
		b = slices.Concat(b, be16(field>>16), be16(field))
	}
	return b
}

func inGRE(parts ...[]byte) []byte { return ipv4(gre, 0, nil, slices.Concat(parts...)) }

// tunnelled returns UDP from the given port in each tunnel that Linux's flow dissector
// looks into. The fields that differ between the packets of a flow are set to serial.
func tunnelled(port, serial int) map[string][]byte {
	v4, v6 := ipv4(udp, 0, nil, ports(port, 2)), ipv6(udp, ports(port, 2))
	return map[string][]byte{
		"IPIP":         ipv4(ipInIP, dontFragment, make([]byte, 4), v4),
		"6in4":         ipv4(ipv6InIP, 0, nil, v6),
		"4in6":         ipv6(destOptions, extension(ipInIP, 8), v4),
		"6in6":         ipv6(ipv6InIP, v6),
		"GRE":          inGRE(greHeader(0, 0x0800), v4),
		"GRE in IPv6":  ipv6(gre, greHeader(0, 0x86dd), v6),
		"GRE's fields": inGRE(greHeader(0xb000, 0x0800, serial<<16, 9, serial), v4),
		"GRETAP":       inGRE(greHeader(0, 0x6558), ethernet(v6, 0x8100, 0x86dd)),
		"PPTP":         inGRE(greHeader(0x3081, 0x880b, serial<<16|9, serial, serial), []byte{0xff, 3, 0, 0x21}, v4),
		"nested":       ipv6(ipInIP, inGRE(greHeader(0, 0x0800), ipv4(ipv6InIP, 0, nil, v6))),
	}
}

func TestTunnelsHaveTheirInnerFlows(t *testing.T) {
	for name, b := range tunnelled(1, 0) {
		assert.Equal(t, flow(t, b), flow(t, tunnelled(1, 77)[name]), name)
		assert.NotEqual(t, flow(t, b), flow(t, tunnelled(3, 0)[name]), name)

		outer := parse(t, b)
		source, _, ok := outer.Innermost().Ports()
		assert.True(t, ok && source == 1, name)
		_, _, ok = outer.Ports()
		assert.False(t, ok, "%s: the view stays on the outer header", name)
		assert.EqualValues(t, len(b), classifier.Describe(outer).Size, name)
		assert.Zero(t, testing.AllocsPerRun(10, func() { classifier.Describe(outer) }), name)
	}
}

func TestGREKeysTellFlowsApart(t *testing.T) {
	inner := ipv4(udp, 0, nil, ports(1, 2))
	assert.NotEqual(t, flow(t, inGRE(greHeader(0x2000, 0x0800, 1), inner)), flow(t, inGRE(greHeader(0x2000, 0x0800, 2), inner)))
}

func TestUnreadableTunnelIsOneFlow(t *testing.T) {
	for name, carry := range map[string]func(inner []byte) []byte{
		"first fragment": func(b []byte) []byte { return ipv4(ipInIP, moreFragments, nil, b) },
		"later fragment": func(b []byte) []byte { return ipv4(ipInIP, 5, nil, b) },
		"wrong version":  func(b []byte) []byte { return ipv4(ipv6InIP, 0, nil, b) },
		"cut short":      func(b []byte) []byte { return ipv4(ipInIP, 0, nil, b[:len(b)-1]) },
		"GRE's routing":  func(b []byte) []byte { return inGRE(greHeader(0x4000, 0x0800), b) },
		"GRE version 2":  func(b []byte) []byte { return inGRE(greHeader(2, 0x0800), b) },
		"not IP":         func(b []byte) []byte { return inGRE(greHeader(0, 0x0806), b) },
		"too deep": func(b []byte) []byte {
			for range 16 {
				b = ipv4(ipInIP, 0, nil, b)
			}
			return b
		},
	} {
		assert.Equal(t, flow(t, carry(ipv4(udp, 0, nil, ports(1, 2)))), flow(t, carry(ipv4(udp, 0, nil, ports(3, 4)))), name)
	}
}

func TestCapturedStartOfATunnel(t *testing.T) {
	for name, b := range tunnelled(1, 0) {
		for n := 40; n <= len(b); n++ {
			p, err := packet.ParseCaptured(b[:n], len(b))
			require.NoError(t, err)
			const afterPorts = 4
			assert.Equal(t, n >= len(b)-afterPorts, classifier.Describe(p).Flow == flow(t, b), "%s, %d bytes", name, n)
		}
	}
}
