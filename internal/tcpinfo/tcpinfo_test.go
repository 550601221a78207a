package tcpinfo_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/tcpinfo"
)

func TestRTTSinceUndoesTheSmoothingOfRFC6298(t *testing.T) {
	const rtt = 40 * time.Millisecond
	old := tcpinfo.Info{SRTT: 300 * time.Millisecond, MinRTT: rtt / 2, SegmentsIn: 1<<32 - 2}
	require.Zero(t, old.RTTSince(old))
	for now := old; now.PacketsDelivered < 100; {
		now.SRTT += (rtt - now.SRTT) / 8
		now.SegmentsIn++
		now.PacketsDelivered += 2
		require.InDelta(t, rtt, now.RTTSince(old), 1e3)

		withData := now
		withData.SegmentsIn += 5 // these acknowledge nothing
		require.Greater(t, withData.RTTSince(old), rtt)
		require.LessOrEqual(t, withData.RTTSince(old), now.SRTT)
	}
}
