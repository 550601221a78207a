package main

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/harnesstest"
)

func TestKernelBufferStaysShort(t *testing.T) {
	o := harness.Brief("codel")
	o.Duration = 4 * time.Second // CoDel takes a while to clear what slow start sent
	harnesstest.Measured(t, o, unmanaged, run)
}

// The kernel stamps arrivals by the real clock. A busy machine only makes them older.
func TestStaleDatagramsAreSkipped(t *testing.T) {
	const backlog, interval = 20, 20 * time.Millisecond
	law, err := aqm.New[struct{}](aqm.Spec(fmt.Sprintf("codel target=1ms interval=%v", interval)))
	require.NoError(t, err)
	socket, err := harness.ListenUDP()
	require.NoError(t, err)
	defer socket.Close()
	require.NoError(t, socket.SetReadDeadline(time.Now().Add(time.Minute)))
	r, err := newReader(socket, law)
	require.NoError(t, err)

	// CoDel drops once the wait has been above its target for an interval, and spares the
	// last packet. The kernel starts stamping a little after it is asked, so a round may pass whole.
	var sent, read uint64
	for buf := make([]byte, harness.PacketSize); law.Stats().Dropped.Packets == 0; sent += backlog {
		for i := range byte(backlog) {
			buf[0] = i
			_, err := socket.WriteTo(buf, socket.LocalAddr())
			require.NoError(t, err)
		}
		for last := -1; last < backlog-1; read++ {
			time.Sleep(interval)
			n, err := r.Read(buf)
			require.NoError(t, err)
			require.Equal(t, harness.PacketSize, n)
			require.Greater(t, int(buf[0]), last)
			last = int(buf[0])
		}
	}
	require.Equal(t, sent, read+law.Stats().Dropped.Packets)
}

func TestRunEndsCleanly(t *testing.T) {
	o := harness.Brief("codel")
	o.Duration = 100 * time.Millisecond
	_, _, err := harness.Both(o, unmanaged, run)
	require.NoError(t, err)
}
