package bloattest

import (
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/internal/tcpinfo"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

// connect returns the two ends of a connection over the network.
func connect(t *testing.T, n *bloat.Network) (sender, receiver *net.TCPConn) {
	l, err := n.ListenAt(bloat.ServerAddr)
	require.NoError(t, err)
	defer l.Close()
	dialed, err := n.Dial(t.Context(), l.Addr().(*net.TCPAddr))
	require.NoError(t, err)
	accepted, err := l.Accept()
	require.NoError(t, err)
	t.Cleanup(func() { dialed.Close(); accepted.Close() })
	return accepted.(*net.TCPConn), dialed.(*net.TCPConn)
}

// backlog reads at 4 Mbit/s. It returns the median time that bytes wait in the receiver's socket,
// and in both sockets together. A keystroke in the same stream would wait as long.
func backlog(t *testing.T, n *bloat.Network, lowat int, windows bool) (receiving, both time.Duration) {
	const record, rate = 1024, 4 * queue.Mbit
	sender, receiver := connect(t, n)
	out, err := sender.SyscallConn()
	require.NoError(t, err)
	require.NoError(t, out.Control(func(fd uintptr) {
		assert.NoError(t, unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, lowat))
	}))
	socket, err := receiver.SyscallConn()
	require.NoError(t, err)
	limiter, err := bandwidth.New(bandwidth.Config{Read: rate})
	require.NoError(t, err)
	var in io.Reader = limiter.Reader(receiver, "")
	if windows {
		in = limiter.Conn(receiver)
	}
	origin := time.Now()
	go func() {
		for p, err := make([]byte, record), error(nil); err == nil; _, err = sender.Write(p) {
			binary.BigEndian.PutUint64(p, uint64(time.Since(origin)))
		}
	}()
	var unread, ages []time.Duration
	for p := make([]byte, record); time.Since(origin) < *downloadTime; {
		_, err := io.ReadFull(in, p)
		require.NoError(t, err)
		unread = append(unread, rate.Time(int64(tcpinfo.Unread(socket))))
		ages = append(ages, time.Since(origin)-time.Duration(binary.BigEndian.Uint64(p))-n.RTT/2)
	}
	return quantile(unread, 0.5), quantile(ages, 0.5)
}

func TestTableBacklog(t *testing.T) {
	testenv.NeedFull(t, "a measurement for a quiet machine")
	rows := [][]string{{"Round trip (ms)", "Sender", "`TCP_NOTSENT_LOWAT` there", "In the receiver's socket (ms)", "In both sockets (ms)"}}
	var runs sync.WaitGroup
	for _, rtt := range []time.Duration{ms, 3 * ms, 40 * ms} {
		for _, lowat := range []struct {
			name  string
			bytes int
		}{{"None", 0}, {"4 KB", 4 << 10}} {
			for _, cc := range senders {
				row := []string{fmt.Sprint(rtt.Milliseconds()), strings.ToUpper(cc), lowat.name, "", ""}
				rows = append(rows, row)
				runs.Go(func() {
					var receiving, both [2]time.Duration
					eachSide(t, fmt.Sprint(rtt, cc, lowat.bytes), func(t *testing.T, side int) {
						n := Network(t, bloat.Options{Rates: []queue.Rate{100 * queue.Mbit}, RTT: rtt, CC: cc})
						receiving[side], both[side] = backlog(t, n, lowat.bytes, side == 1)
					})
					assert.Less(t, receiving[1], 100*ms)
					row[3], row[4] = change(receiving[0], receiving[1]), change(both[0], both[1])
				})
			}
		}
	}
	runs.Wait()
	harness.Table(os.Stdout, rows)
}

// mbpsOver reads for a time, and returns the rate.
func mbpsOver(t *testing.T, in io.Reader, span time.Duration) float64 {
	var got int
	start := time.Now()
	for p := make([]byte, 64<<10); time.Since(start) < span; {
		n, err := in.Read(p)
		require.NoError(t, err)
		got += n
	}
	return float64(got) * 8e-6 / time.Since(start).Seconds()
}

func TestTableLiftedLimit(t *testing.T) {
	testenv.NeedFull(t, "a measurement for a quiet machine")
	rows := [][]string{{"Round trip (ms)", "Sender", "Never limited (Mbit/s)", "Under the limit", "After it is lifted"}}
	for _, rtt := range []time.Duration{ms, 20 * ms} {
		for _, cc := range senders {
			var limited float64
			var free [2]float64
			for i, limit := range []queue.Rate{0, 4 * queue.Mbit} {
				t.Run(fmt.Sprint(rtt, cc, sides[i]), func(t *testing.T) {
					n := Network(t, bloat.Options{Rates: []queue.Rate{queue.Gbit}, RTT: rtt, CC: cc})
					setDevices(t, n, unix.SIOCSIFMTU, 9000) // or the network could not keep up
					sender, receiver := connect(t, n)
					go func() {
						for p, err := make([]byte, 64<<10), error(nil); err == nil; {
							_, err = sender.Write(p)
						}
					}()
					var in io.Reader = receiver
					if limit != 0 {
						limiter, err := bandwidth.New(bandwidth.Config{Read: limit})
						require.NoError(t, err)
						in = limiter.Conn(receiver)
						limited = mbpsOver(t, in, 3*time.Second)
						require.NoError(t, limiter.SetConfig(bandwidth.Config{}))
					}
					mbpsOver(t, in, time.Second)
					free[i] = mbpsOver(t, in, 2*time.Second)
				})
			}
			assert.InEpsilon(t, 4, limited, 0.05)
			assert.Greater(t, free[1], 0.9*free[0])
			rows = append(rows, []string{
				fmt.Sprint(rtt.Milliseconds()), strings.ToUpper(cc),
				fmt.Sprintf("%.0f", free[0]), fmt.Sprintf("%.1f", limited), fmt.Sprintf("%.0f", free[1]),
			})
		}
	}
	harness.Table(os.Stdout, rows)
}
