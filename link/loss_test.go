package link_test

import (
	"io"
	"net"
	"net/netip"
	"os"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// countDrops returns how often the Link's drop callback has had each reason.
func countDrops(l *link.Link[*link.Datagram]) *[queue.Flushed + 1]atomic.Uint64 {
	drops := new([queue.Flushed + 1]atomic.Uint64)
	l.OnDrop(func(_ *link.Datagram, _ queue.Meta, why queue.Reason) { drops[why].Add(1) })
	return drops
}

func inGroup(group uint32) func([]byte, netip.AddrPort, queue.Meta) queue.Meta {
	return func(_ []byte, _ netip.AddrPort, m queue.Meta) queue.Meta { return m.WithGroup(group) }
}

func TestPeerIsNotBilledForAClosedSocketsDatagrams(t *testing.T) {
	for _, spec := range []aqm.Spec{"auto peers", "peers each=cake", "sites each=(auto peers)"} {
		for _, laterRate := range []queue.Rate{eachMillisecond, 0} {
			synctest.Test(t, func(t *testing.T) {
				out := namedLink(t, spec, eachMillisecond)
				plans, sites := out.Plans(), out.SitePlans(0)
				wrapPipe(t, link.ConnConfig{Out: out})
				conn, far := wrapPipe(t, link.ConnConfig{Out: out, Classify: inGroup(7)})
				at := arrivals(far)
				writeSome(t, conn, 303)
				time.Sleep(2*ms + 1)
				require.NoError(t, conn.Close())
				require.NoError(t, out.SetRate(laterRate))
				time.Sleep(time.Second)

				require.Len(t, at(), 3)
				sent, dropped := queue.Count{Packets: 3, Bytes: 3000}, queue.Count{Packets: 300, Bytes: 300_000}
				peer, _ := plans.Stats(7)
				assert.Equal(t, []queue.Count{sent, dropped, {}}, []queue.Count{peer.Sent, peer.Dropped, peer.Queued}, spec)
				if sites != nil {
					for site := range sites.All() {
						assert.Equal(t, sent, site.Sent)
					}
				}
				s := out.Stats()
				requireBalanced(t, s)
				assert.Equal(t, []queue.Count{sent, dropped}, []queue.Count{s.Sent, s.Flushed}, spec)
			})
		}
	}
}

// One class counts its peers, and the other does not.
func TestAPeerIsNotCreditedForAnotherClassesLoss(t *testing.T) {
	for _, other := range []aqm.Spec{"", "qdisc=(fq_codel)"} {
		synctest.Test(t, func(t *testing.T) {
			const ef = 46
			out := namedLink(t, "wfq class=(dscp=ef "+other+") class=(qdisc=(auto peers))", eachMillisecond)
			plans := out.Plans()
			counted, far := wrapPipe(t, link.ConnConfig{Out: out, Classify: inGroup(7)})
			uncounted, _ := wrapPipe(t, link.ConnConfig{Out: out, Classify: func(_ []byte, _ netip.AddrPort, m queue.Meta) queue.Meta {
				return m.WithGroup(7).WithDSCP(ef)
			}})
			arrivals(far)
			writeSome(t, counted, 3)
			writeTo(t, counted, nil, name("nowhere"))
			writeTo(t, uncounted, nil, name("nowhere"))
			time.Sleep(time.Second)
			peer, _ := plans.Stats(7)
			assert.Equal(t, []uint64{3, 1}, []uint64{peer.Sent.Packets, peer.Dropped.Packets}, other)
			assert.EqualValues(t, 2, out.Stats().Withdrawn.Packets)
		})
	}
}

func TestPausedReadersLossesAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const arrived, read = 2500, 600
		in := namedLink(t, "auto peers", 0)
		drops, plans := countDrops(in), in.Plans()
		wrapPipe(t, link.ConnConfig{In: in})
		conn, far := wrapPipe(t, link.ConnConfig{In: in, Classify: inGroup(7)})
		for range arrived {
			_, err := far.Write([]byte{1})
			require.NoError(t, err)
			synctest.Wait()
		}
		s := in.Stats()
		requireBalanced(t, s)
		assert.Zero(t, s.Sent, "nothing has been read")
		assert.EqualValues(t, arrived-queue.DefaultLimit, s.Overflow.Packets)

		for range read {
			_, _, err := conn.ReadFrom(make([]byte, 1))
			require.NoError(t, err)
		}
		require.NoError(t, conn.Close())
		s = in.Stats()
		requireBalanced(t, s)
		peer, _ := plans.Stats(7)
		assert.Equal(t, []uint64{read, read}, []uint64{s.Sent.Packets, peer.Sent.Packets})
		assert.EqualValues(t, arrived-queue.DefaultLimit, drops[queue.Overflow].Load())
		assert.EqualValues(t, queue.DefaultLimit-read, drops[queue.Flushed].Load())
	})
}

func TestStalledSocketsLossesAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := namedLink(t, "fifo", eachMillisecond)
		drops := countDrops(out)
		live, far := wrapPipe(t, link.ConnConfig{Out: out})
		stuck, _ := wrapPipe(t, link.ConnConfig{Out: out})
		arrivals(far)
		writeSome(t, live, 1)
		writeSome(t, stuck, 900)
		time.Sleep(time.Minute)
		require.NoError(t, stuck.Close())
		s := out.Stats()
		requireBalanced(t, s)
		assert.Equal(t, []uint64{1, 900}, []uint64{s.Sent.Packets, s.Dropped.Packets})
		assert.EqualValues(t, 900, drops[queue.Overflow].Load()+drops[queue.Flushed].Load())
	})
}

func TestRefusedDatagramsAreCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		out := namedLink(t, "fifo", eachMillisecond)
		drops := countDrops(out)
		conn, far := wrapPipe(t, link.ConnConfig{Out: out})
		at := arrivals(far)
		for range 5 {
			writeSome(t, conn, 1)
			writeTo(t, conn, nil, name("nowhere"))
		}
		time.Sleep(time.Second)
		require.NoError(t, conn.Close())
		s := out.Stats()
		requireBalanced(t, s)
		assert.Len(t, at(), 5)
		assert.Equal(t, []uint64{5, 5, 5}, []uint64{s.Sent.Packets, s.Withdrawn.Packets, drops[queue.Withdrawn].Load()})
	})
}

func TestStatsHaveTheRateThatCAKEShapesTo(t *testing.T) {
	const own = 20 * queue.Mbit
	for rate, want := range map[queue.Rate]queue.Rate{0: own, 5 * queue.Mbit: 5 * queue.Mbit, queue.Gbit: own} {
		assert.Equal(t, want, namedLink(t, "cake bandwidth=20mbit", rate).Stats().Rate)
	}
	assert.Zero(t, namedLink(t, "cake", 0).Stats().Rate)
}

// A bsdSocket fails a write while it is busy with the last, for a time, as macOS
// does when the interface's queue is full. It never has room for one byte.
type bsdSocket struct {
	pipe
	code syscall.Errno
	free time.Time
}

func (s *bsdSocket) WriteTo(b []byte, to net.Addr) (int, error) {
	if time.Now().Before(s.free) || len(b) == 1 {
		return 0, &net.OpError{Op: "write", Err: os.NewSyscallError("sendto", s.code)}
	}
	s.free = time.Now().Add(5 * ms)
	return s.pipe.WriteTo(b, to)
}

func TestDatagramsWaitOutALackOfBuffers(t *testing.T) {
	const winsocks = syscall.Errno(10055)
	for _, code := range []syscall.Errno{syscall.ENOBUFS, winsocks} {
		synctest.Test(t, func(t *testing.T) {
			out := namedLink(t, "fifo", 0)
			near, far := net.Pipe()
			conn, err := link.NewPacketConn(&bsdSocket{pipe: pipe{near, far}, code: code}, link.ConnConfig{Out: out})
			require.NoError(t, err)
			at := arrivals(far)
			writeSome(t, conn, 100)
			synctest.Wait()
			assert.Greater(t, out.Len(), 50, "the backlog stands where the law sees it")
			writeTo(t, conn, []byte{1}, name("far"))
			writeSome(t, conn, 1)
			time.Sleep(time.Second)
			require.NoError(t, conn.Close())
			require.Len(t, at(), 101, "one that never has room does not stop the next")
			assert.Equal(t, 99*5*ms, at()[99])
			assert.EqualValues(t, 1, out.Stats().Withdrawn.Packets)
		})
	}
}

// A decoder is a wrapper that gives io.EOF for an empty datagram.
type decoder struct{ pipe }

func (d decoder) ReadFrom(b []byte) (int, net.Addr, error) {
	n, from, err := d.pipe.ReadFrom(b)
	if err == nil && n == 0 {
		err = io.EOF
	}
	return n, from, err
}

func TestAllThatCameBeforeTheEndIsRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		conn, err := link.NewPacketConn(decoder{pipe{near, far}}, link.ConnConfig{In: plainLink(t)})
		require.NoError(t, err)
		defer conn.Close()
		for _, datagram := range []string{"a", "", "b"} {
			require.NoError(t, far.SetDeadline(time.Now().Add(time.Second)))
			_, err := far.Write([]byte(datagram))
			require.NoError(t, err)
		}
		require.NoError(t, far.Close())
		synctest.Wait()
		b := make([]byte, 1)
		for _, want := range []string{"a", "b"} {
			_, _, err := conn.ReadFrom(b)
			require.NoError(t, err)
			assert.Equal(t, want, string(b))
		}
		_, _, err = conn.ReadFrom(b)
		assert.ErrorIs(t, err, io.EOF)
		assert.ErrorIs(t, err, net.ErrClosed)
	})
}
