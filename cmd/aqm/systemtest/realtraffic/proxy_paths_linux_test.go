package realtraffic

import (
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/vishvananda/netlink"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// An origin sends over a chain's link, through a Limiter that may have Config.Auto.
type origin struct {
	t        *testing.T
	chain    *testbed.Chain
	ln       net.Listener
	limiter  *bandwidth.Limiter
	received atomic.Int64
}

func newOrigin(t *testing.T, chain *testbed.Chain, auto bool) *origin {
	s := &origin{t: t, chain: chain}
	require.NoError(t, chain.Sender().Do(func() (err error) {
		s.ln, err = net.Listen("tcp4", chain.ReceiverAddr(testbed.IPv4).Prev().String()+":0")
		return err
	}))
	t.Cleanup(func() { s.ln.Close() })
	var err error
	s.limiter, err = bandwidth.New(bandwidth.Config{Auto: auto})
	require.NoError(t, err)
	return s
}

// connect returns both ends of n connections, which come from that many hosts in turn.
func (s *origin) connect(n, hosts int) (clients, servers []net.Conn) {
	var dialling sync.WaitGroup
	dialled := make([]net.Conn, n)
	for i := range n {
		from := net.IPv4(198, 18, 0, byte(10+i%hosts))
		require.NoError(s.t, testbed.OnDevice(s.chain.Receiver(), testbed.Right(0), func(d netlink.Link) error {
			return netlink.AddrReplace(d, &netlink.Addr{IPNet: &net.IPNet{IP: from, Mask: net.CIDRMask(32, 32)}})
		}))
		dialling.Go(func() {
			_ = s.chain.Receiver().Do(func() (err error) {
				dialled[i], err = (&net.Dialer{LocalAddr: &net.TCPAddr{IP: from}, Timeout: patience}).Dial("tcp4", s.ln.Addr().String())
				return err
			})
		})
	}
	dialling.Wait()
	for _, client := range dialled {
		require.NotNil(s.t, client)
		conn, err := s.limiter.Listener(s.ln).Accept()
		require.NoError(s.t, err)
		s.t.Cleanup(func() { client.Close(); conn.Close() })
		servers = append(servers, conn)
	}
	return dialled, servers
}

func (s *origin) Write(p []byte) (int, error) {
	s.received.Add(int64(len(p)))
	return len(p), nil
}

// download starts n downloads, of which the first few are never read.
func (s *origin) download(n, hosts, stalled int) {
	clients, servers := s.connect(n, hosts)
	for i, conn := range servers {
		go func() {
			for p, err := make([]byte, 32<<10), error(nil); err == nil; {
				_, err = conn.Write(p)
			}
		}()
		if i >= stalled {
			go func() { _, _ = io.Copy(s, clients[i]) }()
		}
	}
}

// watch returns the goodput and the median ping for ten seconds, after five.
func (s *origin) watch() string {
	time.Sleep(5 * time.Second)
	start, before := time.Now(), s.received.Load()
	trips := ping(s.t, s.chain, testbed.IPv4, 180)
	require.NotEmpty(s.t, trips)
	return fmt.Sprintf("%.1f Mbit/s, ping %.0f ms", float64(s.received.Load()-before)*8e-6/time.Since(start).Seconds(), trips[len(trips)/2])
}

// fetch returns how long each of some answers takes on one connection, a second apart.
func (s *origin) fetch(sizes ...int) string {
	clients, servers := s.connect(1, 1)
	var took []string
	for _, size := range sizes {
		start := time.Now()
		go func() { _, _ = servers[0].Write(make([]byte, size)) }()
		_, err := io.CopyN(io.Discard, clients[0], int64(size))
		require.NoError(s.t, err)
		took = append(took, fmt.Sprint(time.Since(start).Milliseconds()))
		time.Sleep(time.Second)
	}
	return strings.Join(took, ", ") + " ms"
}

// relay sends packets from a Link with no rate over one connection: 12 Mbit/s of one
// flow, and a light one, whose median time on the way it returns.
func (s *origin) relay() string {
	clients, servers := s.connect(1, 1)
	q, err := aqm.New[[]byte]("auto")
	require.NoError(s.t, err)
	l, err := link.New(q, link.Config{})
	require.NoError(s.t, err)
	defer l.Close()
	const size = 1500
	ctx, start := s.t.Context(), time.Now()
	send := func(flow uint32, every time.Duration) {
		for err, due := error(nil), start; err == nil; due = due.Add(every) {
			time.Sleep(time.Until(due))
			p := make([]byte, size)
			binary.BigEndian.PutUint64(p, uint64(flow)*uint64(time.Since(start)))
			_, err = l.Send(ctx, p, queue.Meta{Size: size, Flow: flow})
		}
	}
	go send(0, time.Millisecond)
	go send(1, 50*time.Millisecond)
	go func() {
		for p, _, err := l.Recv(ctx); err == nil; p, _, err = l.Recv(ctx) {
			_, _ = servers[0].Write(p) // the reader reports a failure
		}
	}()
	var light queue.Delays
	var packets float64
	for p := make([]byte, size); time.Since(start) < 15*time.Second; packets++ {
		_, err := io.ReadFull(clients[0], p)
		require.NoError(s.t, err)
		if sent := time.Duration(binary.BigEndian.Uint64(p)); sent > 5*time.Second {
			light.Add(time.Since(start)-sent, 1)
		}
	}
	return fmt.Sprintf("%.1f Mbit/s, one way %d ms", packets*size*8e-6/15, light.Quantile(0.5).Milliseconds())
}

func TestTableAutoPaths(t *testing.T) {
	command := study(t, "ping")
	downloads := func(n, hosts, stalled int) func(*origin) string {
		return func(s *origin) string {
			s.download(n, hosts, stalled)
			return s.watch()
		}
	}
	const fifo = "fifo limit=500ms"
	cases := []struct {
		name, rate, rtt, spec string
		run                   func(*origin) string
	}{
		{"200 downloads to one host", "10mbit", "40ms", fifo, downloads(200, 1, 0)},
		{"4 downloads, of which 3 are not read", "10mbit", "40ms", fifo, downloads(4, 1, 3)},
		{"4 hosts behind the one link", "10mbit", "40ms", fifo, downloads(4, 4, 0)},
		{"30 hosts behind the one link", "10mbit", "40ms", fifo, downloads(30, 30, 0)},
		{"A slow link next door", "10mbit", "0ms", fifo, downloads(1, 1, 0)},
		{"A buffer of 10 packets", "10mbit", "40ms", "fifo limit=10", downloads(1, 1, 0)},
		{"A link that has `fq_codel`", "10mbit", "40ms", "fq_codel", downloads(1, 1, 0)},
		{"A stranger's CUBIC flow came first", "10mbit", "40ms", "fifo limit=200ms", func(s *origin) string {
			newOrigin(s.t, s.chain, false).download(1, 1, 0)
			time.Sleep(2 * time.Second)
			return downloads(1, 1, 0)(s)
		}},
		{"A stranger's CUBIC flow comes later", "10mbit", "40ms", "fifo limit=200ms", func(s *origin) string {
			s.download(1, 1, 0)
			time.Sleep(2 * time.Second)
			newOrigin(s.t, s.chain, false).download(1, 1, 0)
			return s.watch()
		}},
		{"A light flow among packets relayed at 12 Mbit/s", "10mbit", "40ms", fifo, (*origin).relay},
		{"Answers of 10 KB, 100 KB, 1 MB, 1 MB", "50mbit", "40ms", fifo, func(s *origin) string { return s.fetch(1e4, 1e5, 1e6, 1e6) }},
		{"Answers of 5 MB, 100 KB, 5 MB", "50mbit", "100ms", fifo, func(s *origin) string { return s.fetch(5e6, 1e5, 5e6) }},
		{"Answers of 100 KB, 1 MB, 5 MB", "500mbit", "2ms", fifo, func(s *origin) string { return s.fetch(1e5, 1e6, 5e6) }},
	}
	heading("Case", "Link", "Plain", "`Auto`")
	for some := range slices.Chunk(cases, 7) {
		var all sync.WaitGroup
		got := make([][2]string, len(some))
		for i, c := range some {
			for j, auto := range []bool{false, true} {
				all.Go(func() {
					t.Run(fmt.Sprint(auto, " ", c.name), func(t *testing.T) {
						got[i][j] = c.run(newOrigin(t, bloated(t, command, c.rate, c.rtt, c.spec, "cubic"), auto))
					})
				})
			}
		}
		all.Wait()
		for i, c := range some {
			fmt.Printf("| %s | %s, %s | %s | %s |\n", c.name, c.rate, c.rtt, got[i][0], got[i][1])
		}
	}
}
