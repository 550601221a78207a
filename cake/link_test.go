package cake_test

import (
	"io"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// A device gives the packets that it holds, and then ends.
type device struct{ packets [][]byte }

func (d *device) Read(bufs [][]byte, sizes []int, offset int) (int, error) {
	if len(d.packets) == 0 {
		return 0, io.EOF
	}
	sizes[0], d.packets = copy(bufs[0][offset:], d.packets[0]), d.packets[1:]
	return 1, nil
}

func (*device) BatchSize() int { return 1 }

func (*device) Close() error { return nil }

// throughTUN returns what a TUN with no classifier makes of a burst, and how long that takes.
func throughTUN(t *testing.T, spec aqm.Spec, c link.Config, burst [][]byte) (out [][]byte, took time.Duration) {
	synctest.Test(t, func(t *testing.T) {
		l, err := link.New(build[*link.Datagram](t, spec), c)
		require.NoError(t, err)
		tun, err := link.NewTUN(&device{burst}, link.TUNConfig{Queue: l})
		require.NoError(t, err)
		defer tun.Close()
		for start := time.Now(); ; took = time.Since(start) {
			buf, sizes := make([]byte, 2000), []int{0}
			if _, err := tun.Read([][]byte{buf}, sizes, 0); err != nil {
				require.ErrorIs(t, err, io.EOF)
				return
			}
			out = append(out, buf[:sizes[0]])
		}
	})
	return out, took
}

func TestATUNIsShapedWashedAndFairBetweenHosts(t *testing.T) {
	var burst [][]byte
	for i := range 200 { // host 0 has one flow, and host 1 has three
		udp := append([]byte{0, byte(i % 4)}, make([]byte, 978)...)
		burst = append(burst, ipPacket(hostAddr(min(i%4, 1)), hostAddr(9), efECT1, 17, udp))
	}
	out, took := throughTUN(t, "cake bandwidth 8mbit dual-srchost wash satellite", link.Config{}, burst)
	require.Len(t, out, 200)
	assert.InDelta(t, 199*ms, took, float64(ms))
	alone := 0
	for _, b := range out[:80] {
		assert.EqualValues(t, ecn.ECT1, b[1])
		assert.Zero(t, checksum(b[:20]))
		alone += 1 - int(b[15])
	}
	assert.InDelta(t, 40, alone, 3)
}

func TestATUNThinsAcks(t *testing.T) {
	var burst [][]byte
	for ack := range uint32(100) {
		burst = append(burst, tcp{ack: ack}.bytes())
	}
	out, _ := throughTUN(t, "cake ack-filter", link.Config{Rate: 100 * queue.Kbit}, burst)
	require.LessOrEqual(t, len(out), 4)
	assert.Equal(t, burst[98:], out[len(out)-2:])
}

// Fifty bytes and the overhead take two cells, or 106 bytes.
func TestFramingServesAnyLink(t *testing.T) {
	framing, err := queue.ParseFraming("pppoa-vcmux")
	require.NoError(t, err)
	packet := ipPacket(hostAddr(1), hostAddr(2), 0, 17, make([]byte, 30))
	for spec, c := range map[aqm.Spec]link.Config{
		"fifo":             {Rate: 8 * queue.Kbit, Framing: framing},
		"cake":             {Rate: 8 * queue.Kbit, Framing: framing},
		"cake pppoa-vcmux": {Rate: 8 * queue.Kbit},
	} {
		_, took := throughTUN(t, spec, c, [][]byte{packet, packet, packet})
		assert.Equal(t, 2*106*ms, took, "%s", spec)
	}
}
