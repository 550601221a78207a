package bandwidth_test

import (
	"encoding/binary"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/packet"
	"github.com/aqm/aqm/queue"
)

type closer func()

func (f closer) Close() error {
	f()
	return nil
}

// A carrier is a wrapped socket or device on the simulated clock. Sizes are those of IP packets.
type carrier struct {
	send, arrive func(host netip.Addr, size int)
	conn         net.PacketConn
	meters       sync.Map // by host, of what has passed in either direction
}

func (c *carrier) count(host netip.Addr, size int) {
	if m, ok := c.meters.Load(host); ok {
		m.(*meter).Add(int64(size))
	}
}

func (c *carrier) meter(host netip.Addr) *meter {
	m, _ := c.meters.LoadOrStore(host, new(meter))
	return m.(*meter)
}

// every calls f at that interval until the end of the test.
func (r *rig) every(interval time.Duration, f func()) {
	done := make(chan struct{})
	r.open = slices.Insert(r.open, 0, io.Closer(closer(func() { close(done) })))
	r.running.Go(func() {
		for ticks := time.Tick(interval); ; {
			select {
			case <-ticks:
				f()
			case <-done:
				return
			}
		}
	})
}

// offer starts packets to a host, or from it, at a rate that heeds no loss.
func (r *rig) offer(c *carrier, host netip.Addr, from bool, size int, rate queue.Rate) *meter {
	move := c.send
	if from {
		move = c.arrive
	}
	r.every(rate.Time(int64(size)), func() { move(host, size) })
	return c.meter(host)
}

const udpHeaders = 28

var socketAddr = &net.UDPAddr{Port: 443}

func at(host netip.Addr) *net.UDPAddr { return net.UDPAddrFromAddrPort(netip.AddrPortFrom(host, 1)) }

type arrival struct {
	from netip.Addr
	size int
}

// A fakeSocket counts what is written to it, and reads what is put into arrivals.
type fakeSocket struct {
	net.PacketConn
	*carrier
	arrivals chan arrival
	closed   chan struct{}
}

func (s fakeSocket) WriteTo(b []byte, to net.Addr) (int, error) {
	if len(b) != autorate.ProbeSize {
		s.count(to.(*net.UDPAddr).AddrPort().Addr(), len(b)+udpHeaders)
	}
	return len(b), nil
}

func (s fakeSocket) ReadFrom([]byte) (int, net.Addr, error) {
	select {
	case a := <-s.arrivals:
		return a.size - udpHeaders, at(a.from), nil
	case <-s.closed:
		return 0, nil, net.ErrClosed
	}
}

func (s fakeSocket) Close() error              { return closer(func() { close(s.closed) }).Close() }
func (fakeSocket) LocalAddr() net.Addr         { return socketAddr }
func (fakeSocket) SetDeadline(time.Time) error { return nil }

func (r *rig) socket() *carrier {
	c := new(carrier)
	inner := fakeSocket{carrier: c, arrivals: make(chan arrival, 1000), closed: make(chan struct{})}
	conn, err := r.PacketConn(inner)
	require.NoError(r.t, err)
	r.open = append(r.open, conn)
	c.conn = conn
	c.send = func(host netip.Addr, size int) { _, _ = conn.WriteTo(block[:size-udpHeaders], at(host)) }
	c.arrive = func(host netip.Addr, size int) { inner.arrivals <- arrival{host, size} }
	r.running.Go(func() {
		b := make([]byte, 1500)
		for n, from, err := conn.ReadFrom(b); err == nil; n, from, err = conn.ReadFrom(b) {
			c.count(from.(*net.UDPAddr).AddrPort().Addr(), n+udpHeaders)
		}
	})
	return c
}

// A fakeDevice gives the packets that are put into it.
type fakeDevice struct {
	bandwidth.Device[int]
	packets chan []byte
	closed  chan struct{}
	written func(packet []byte)
}

func newDevice(written func([]byte)) fakeDevice {
	return fakeDevice{packets: make(chan []byte, 1000), closed: make(chan struct{}), written: written}
}

func (fakeDevice) BatchSize() int { return 1 }
func (d fakeDevice) Close() error { return closer(func() { close(d.closed) }).Close() }

func (d fakeDevice) Read(bufs [][]byte, sizes []int, offset int) (int, error) {
	select {
	case p := <-d.packets:
		sizes[0] = copy(bufs[0][offset:], p)
		return 1, nil
	case <-d.closed:
		return 0, os.ErrClosed
	}
}

func (d fakeDevice) Write(bufs [][]byte, offset int) (int, error) {
	for _, b := range bufs {
		d.written(b[offset:])
	}
	return len(bufs), nil
}

var hub = netip.MustParseAddr("10.255.0.1")

// udpPacket has no checksums.
func udpPacket(from, to netip.Addr, size int) []byte {
	p := make([]byte, size)
	if from.Is4() {
		p[0], p[9] = 0x45, 17
		binary.BigEndian.PutUint16(p[2:], uint16(size))
		copy(p[12:], append(from.AsSlice(), to.AsSlice()...))
	} else {
		p[0], p[6] = 0x60, 17
		binary.BigEndian.PutUint16(p[4:], uint16(size-40))
		copy(p[8:], append(from.AsSlice(), to.AsSlice()...))
	}
	return p
}

func parse(raw []byte) packet.IP {
	ip, _ := packet.Parse(raw)
	return ip
}

// wrapDevice passes what the wrapped device gives to read.
func (r *rig) wrapDevice(inner fakeDevice, peer func(netip.Addr) (string, netip.Addr), read func([]byte)) bandwidth.Device[int] {
	device, err := bandwidth.TUN(r.Limiter, inner, peer)
	require.NoError(r.t, err)
	r.open = append(r.open, device)
	r.running.Go(func() {
		bufs, sizes := [][]byte{make([]byte, 1<<16)}, []int{0}
		for _, err := device.Read(bufs, sizes, 16); err == nil; _, err = device.Read(bufs, sizes, 16) {
			read(bufs[0][16:][:sizes[0]])
		}
	})
	return device
}

func (r *rig) tunnel(peer func(netip.Addr) (string, netip.Addr)) *carrier {
	c := new(carrier)
	inner := newDevice(func(p []byte) { c.count(parse(p).Source(), len(p)) })
	device := r.wrapDevice(inner, peer, func(p []byte) { c.count(parse(p).Destination(), len(p)) })
	c.send = func(host netip.Addr, size int) { inner.packets <- udpPacket(hub, host, size) }
	c.arrive = func(host netip.Addr, size int) { _, _ = device.Write([][]byte{udpPacket(host, hub, size)}, 0) }
	return c
}
