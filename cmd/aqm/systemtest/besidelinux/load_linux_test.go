package besidelinux

import (
	"encoding/binary"
	"net"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

const settling, measuring = 6 * time.Second, 16 * time.Second

// A transfer is one CUBIC connection between numbered hosts.
type transfer struct {
	near, far byte
	download  bool
}

// A probe is a flow of datagrams at a fixed rate, from the first near host.
type probe struct {
	size, dscp int
	gap        time.Duration
}

// An outcome is what the users of one network saw.
type outcome struct {
	Mbps         []float64 // for each transfer
	BulkMs       float64   // the uploads' mean round trip, less the idle one
	ProbeMs      float64   // the median, one way
	ProbeLossPct float64
}

// add adds another outcome to a weighted mean.
func (o *outcome) add(other outcome, weight float64) {
	if o.Mbps == nil {
		o.Mbps = make([]float64, len(other.Mbps))
	}
	for i, mbps := range other.Mbps {
		o.Mbps[i] += weight * mbps
	}
	o.BulkMs += weight * other.BulkMs
	o.ProbeMs += weight * other.ProbeMs
	o.ProbeLossPct += weight * other.ProbeLossPct
}

// A load is the traffic on one network.
type load struct {
	senders, receivers []*net.TCPConn
	uploads            []*net.TCPConn
	probe              probe
	from, to           *net.UDPConn
}

func nearHost(n byte) net.IP { return net.IPv4(10, 1, 0, n) }

func farHost(n byte) net.IP { return net.IPv4(10, 2, 0, n) }

func control(t *testing.T, c syscall.Conn, f func(fd int) error) {
	raw, err := c.SyscallConn()
	require.NoError(t, err)
	require.NoError(t, raw.Control(func(fd uintptr) { err = f(int(fd)) }))
	require.NoError(t, err)
}

func tcpInfo(t *testing.T, c *net.TCPConn) (info *unix.TCPInfo) {
	control(t, c, func(fd int) (err error) {
		info, err = unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
		return err
	})
	return info
}

func newLoad(t *testing.T, n *network, transfers []transfer, p probe) *load {
	l := &load{probe: p}
	var listener *net.TCPListener
	require.NoError(t, n.far.Do(func() (err error) {
		if listener, err = net.ListenTCP("tcp4", &net.TCPAddr{Port: 5000}); err == nil {
			l.to, err = net.ListenUDP("udp4", &net.UDPAddr{IP: farHost(1), Port: 5000})
		}
		return err
	}))
	require.NoError(t, n.near.Do(func() (err error) {
		l.from, err = net.DialUDP("udp4", &net.UDPAddr{IP: nearHost(1)}, &net.UDPAddr{IP: farHost(1), Port: 5000})
		return err
	}))
	t.Cleanup(func() { _, _, _ = listener.Close(), l.to.Close(), l.from.Close() })
	control(t, l.from, func(fd int) error { return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, p.dscp<<2) })
	for _, x := range transfers {
		var sender *net.TCPConn
		require.NoError(t, n.near.Do(func() (err error) {
			sender, err = net.DialTCP("tcp4", &net.TCPAddr{IP: nearHost(x.near)}, &net.TCPAddr{IP: farHost(x.far), Port: 5000})
			return err
		}))
		receiver, err := listener.AcceptTCP()
		require.NoError(t, err)
		t.Cleanup(func() { abort(sender, receiver) })
		if x.download {
			sender, receiver = receiver, sender
		} else {
			l.uploads = append(l.uploads, sender)
		}
		control(t, sender, func(fd int) error { return unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, "cubic") })
		l.senders, l.receivers = append(l.senders, sender), append(l.receivers, receiver)
	}
	return l
}

// abort closes connections without sending what they hold.
func abort(conns ...*net.TCPConn) {
	for _, c := range conns {
		_ = c.SetLinger(0) // it is open
		c.Close()
	}
}

// run sends until the measurement is over.
func (l *load) run(t *testing.T) (o outcome) {
	start := time.Now()
	from, end := start.Add(settling), start.Add(settling+measuring)
	var all sync.WaitGroup
	defer all.Wait()
	for i := range l.senders {
		all.Go(func() { repeat(l.senders[i], l.senders[i].Write, end) })
		all.Go(func() { repeat(l.receivers[i], l.receivers[i].Read, end) })
	}
	all.Go(func() { l.sendProbes(start) })
	delays := make(chan []float64, 1)
	all.Go(func() { delays <- l.receiveProbes(start) })

	time.Sleep(time.Until(from))
	before, began := l.received(t), time.Now()
	var samples float64
	for ; time.Now().Before(end); time.Sleep(min(time.Until(end), 200*time.Millisecond)) {
		for _, c := range l.uploads {
			o.BulkMs += float64(tcpInfo(t, c).Rtt)/1e3 - roundTrip.Seconds()*1e3
			samples++
		}
	}
	after, took := l.received(t), time.Since(began)
	for i := range after {
		o.Mbps = append(o.Mbps, float64(after[i]-before[i])*8/1e6/took.Seconds())
	}
	o.BulkMs /= samples
	ms := <-delays
	require.NotEmpty(t, ms)
	slices.Sort(ms)
	o.ProbeMs, o.ProbeLossPct = ms[len(ms)/2], 100-100*float64(len(ms))/float64(measuring/l.probe.gap)
	return o
}

func (l *load) received(t *testing.T) (bytes []uint64) {
	for _, c := range l.receivers {
		bytes = append(bytes, tcpInfo(t, c).Bytes_received)
	}
	return bytes
}

// repeat reads or writes until a little after end.
func repeat(c net.Conn, transfer func([]byte) (int, error), end time.Time) {
	err := c.SetDeadline(end.Add(200 * time.Millisecond))
	for buffer := make([]byte, 128<<10); err == nil; {
		_, err = transfer(buffer)
	}
}

// sendProbes puts in each datagram when it was due and when it left.
func (l *load) sendProbes(start time.Time) {
	const headers = 28
	datagram := make([]byte, l.probe.size-headers)
	for due := time.Duration(0); due < settling+measuring; due += l.probe.gap {
		time.Sleep(time.Until(start.Add(due)))
		binary.BigEndian.PutUint64(datagram, uint64(due))
		binary.BigEndian.PutUint64(datagram[8:], uint64(time.Since(start)))
		_, _ = l.from.Write(datagram) // a failure counts as a loss
	}
}

// receiveProbes returns the delays, in milliseconds, of those that were measured.
func (l *load) receiveProbes(start time.Time) (ms []float64) {
	_ = l.to.SetDeadline(start.Add(settling + measuring + 500*time.Millisecond)) // it is open
	for datagram := make([]byte, 16); ; {
		if _, err := l.to.Read(datagram); err != nil {
			return ms
		}
		due, left := time.Duration(binary.BigEndian.Uint64(datagram)), time.Duration(binary.BigEndian.Uint64(datagram[8:]))
		if due >= settling {
			ms = append(ms, (time.Since(start)-left).Seconds()*1e3)
		}
	}
}
