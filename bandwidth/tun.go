package bandwidth

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/packet"
)

const (
	// pingHeaders wrap a probe on the wire: ICMP and IPv6 inside, and WireGuard over IPv6.
	pingHeaders = 8 + 40 + 80
	// A ping's delay includes any queue on the way back, and holding a peer's packets would
	// shorten that too, by stalling its upload. So a peer is not paced while it sends over
	// bulkUpload in a tick. Light packets, as of a call, do not count.
	bulkUpload = 32 << 10
	// writeBatch packets that have had to wait are written to a device together. Each has a
	// buffer for the largest, in which the device may join others to it, after writeOffset
	// bytes for a header of its own.
	writeBatch, writeOffset, largestPacket = 16, 16, 65535
)

// A Device is a TUN device: wireguard-go's tun.Device, with E for its tun.Event.
type Device[E any] interface {
	link.Device
	Write(bufs [][]byte, offset int) (int, error)
	File() *os.File
	MTU() (int, error)
	Name() (string, error)
	Events() <-chan E
}

// TUN returns a device whose packets take turns in l, as the datagrams of a
// [Limiter.PacketConn] do. Give it to wireguard-go in place of device, which it takes over.
// Packets that go to a peer draw on Config.Write, and those that come from one on Config.Read.
//
// peer returns the client that an address inside the tunnel belongs to, and a host there
// that answers pings. It is asked again each second that an address is busy, and may be
// called concurrently. If it is nil, each address is a client and its own host.
//
// Under Config.Auto it finds the rate of the path to each client, and keeps that path's
// queue short. It does so by pinging the host through the tunnel, in the name of an address
// that sends to it, so the peer needs nothing. The host must be of the address's IP version,
// or the client is not paced. Nor is it while it uploads.
func TUN[E any](l *Limiter, device Device[E], peer func(netip.Addr) (client string, host netip.Addr)) (Device[E], error) {
	if l == nil || device == nil {
		return nil, errors.New("bandwidth: the Limiter or the Device is nil")
	}
	t := &tunnel{endpoint: l.newEndpoint(0), write: device.Write, peer: peer, responder: autorate.NewResponder(nil)}
	t.config.ProbeKey = "" // the tunnel protects its packets
	t.name, t.renames = t.clientAt, peer != nil
	var toPeers, fromPeers link.TUNConfig
	t.ways[writing], toPeers.Queue = newLanes(l, writing, t)
	t.ways[reading], fromPeers.Queue = newLanes(l, reading, t)
	t.ways[reading].onLoss = func() { t.waiting.Add(-1) }
	var err error
	if t.out, err = link.NewTUN(device, toPeers); err != nil {
		return nil, err
	}
	t.in, _ = link.NewTUN(idleDevice(make(chan struct{})), fromPeers) // it is valid
	t.list(true)
	t.writing.Go(t.writeQueued)
	return &tunDevice[E]{device, t}, nil
}

type tunDevice[E any] struct {
	Device[E]
	tunnel *tunnel
}

func (d *tunDevice[E]) Read(bufs [][]byte, sizes []int, offset int) (int, error) {
	return d.tunnel.out.Read(bufs, sizes, offset)
}

func (d *tunDevice[E]) Write(bufs [][]byte, offset int) (int, error) {
	return d.tunnel.receive(bufs, offset)
}

func (d *tunDevice[E]) Close() error {
	t := d.tunnel
	err := errors.Join(t.out.Close(), t.in.Close())
	t.writing.Wait()
	return err
}

// A tunnel is the endpoint of a TUN.
type tunnel struct {
	*endpoint
	peer      func(netip.Addr) (string, netip.Addr)
	responder *autorate.Responder // turns the echo of a probe into its report
	out       *link.TUN           // what the device gives
	in        *link.TUN           // what is to be written to the device, and has to wait
	write     func(bufs [][]byte, offset int) (int, error)
	writing   sync.WaitGroup
	waiting   atomic.Int64 // the packets that were given to in, and are neither written nor lost
	lastTo    netip.Addr   // only the reader of the device uses it
}

func (t *tunnel) peerAt(addr netip.Addr) (string, netip.Addr) {
	if t.peer == nil || !addr.IsValid() {
		text, _ := addr.MarshalText() // empty for what is not IP
		return string(text), addr
	}
	return t.peer(addr)
}

func (t *tunnel) clientAt(at address, _ net.Addr) string {
	client, _ := t.peerAt(at.ip.Addr())
	return client
}

func inside(addr netip.Addr) address { return address{ip: netip.AddrPortFrom(addr, 0)} }

// endsOfPacket returns zero addresses for what is not IP.
func endsOfPacket(raw []byte) (source, destination netip.Addr) {
	ip, err := packet.Parse(raw)
	if err != nil {
		return source, destination
	}
	return ip.Source(), ip.Destination()
}

// laneFrom returns the lane of packets from a source, which hold so many bytes of bulk.
func (t *tunnel) laneFrom(source netip.Addr, bulk int) *lane {
	p := t.lock(inside(source), nil).session
	defer t.unlock()
	if path := p.path; path != nil && bulk > 0 {
		if path.uploadedAt != t.clock {
			path.uploaded, path.uploadedAt = 0, t.clock
		}
		path.uploaded += bulk
		if path.uploaded > bulkUpload {
			t.letGo(p)
		}
	}
	return &p.lanes[reading]
}

// Route sees what the device gives. What is written to it comes by way of receive.
func (t *tunnel) Route(raw []byte, _ *udp.Datagram, _ net.Addr, last any) (any, bool) {
	source, destination := endsOfPacket(raw)
	if last != nil && destination == t.lastTo && !t.config.Auto {
		return last, true
	}
	t.lastTo = destination
	r := t.lock(inside(destination), nil)
	p, needsPace := r.session, t.needsPace(r, len(raw))
	t.unlock()
	if needsPace {
		t.startPings(source, destination)
	}
	return &p.lanes[writing], true
}

// startPings paces the client of a destination, if it has a host that source could ping.
func (t *tunnel) startPings(source, destination netip.Addr) {
	_, host := t.peerAt(destination)
	p := t.lock(inside(destination), nil).session
	defer t.unlock()
	switch path := t.pathOf(p, p.client); {
	case path.driver != nil || path.free:
		return
	case !host.IsGlobalUnicast() || !source.IsGlobalUnicast() || host.Is4() != source.Is4():
		t.letGo(p)
		return
	}
	var ping []byte
	t.pace(p, p.client, pingHeaders, func(probe []byte) {
		ping = appendPing(ping[:0], source, host, probe)
		_ = t.ways[writing].inject(ping, nil) // it fails once the device is closed
	})
	p.path.unheard = true
	p.path.setFree(true)
}

// receive takes packets from peers. It writes each client's run of them at once if that
// need not wait, and queues it otherwise.
func (t *tunnel) receive(bufs [][]byte, offset int) (int, error) {
	for _, buf := range bufs {
		if offset < 0 || offset > len(buf) {
			return t.write(bufs, offset) // for its error
		}
	}
	var failure error
	for rest := bufs; len(rest) > 0; {
		if t.takeEcho(rest[0][offset:]) {
			rest = rest[1:]
			continue
		}
		source, run := runOf(rest, offset)
		bytes, bulk := weigh(run, offset)
		rest = rest[len(run):]
		var err error
		if l := t.laneFrom(source, bulk); t.waiting.Load() == 0 && l.pass(bytes) { // or they could overtake
			_, err = t.write(run, offset)
		} else {
			t.waiting.Add(int64(len(run)))
			for _, buf := range run {
				err = t.ways[reading].inject(buf[offset:], l)
			}
		}
		if err != nil {
			failure = err
		}
	}
	if failure != nil {
		return 0, failure
	}
	return len(bufs), nil
}

// runOf returns the first packet, and those after it that have its source and are no echoes.
func runOf(bufs [][]byte, offset int) (source netip.Addr, run [][]byte) {
	source, _ = endsOfPacket(bufs[0][offset:])
	for i := 1; i < len(bufs); i++ {
		from, _ := endsOfPacket(bufs[i][offset:])
		_, _, echo := echoOf(bufs[i][offset:])
		if from != source || echo {
			return source, bufs[:i]
		}
	}
	return source, bufs
}

// weigh returns the bytes of all the packets, and of those that are not light.
func weigh(bufs [][]byte, offset int) (bytes, bulk int) {
	for _, buf := range bufs {
		size := len(buf) - offset
		bytes += size
		if size > shaper.LightPacket {
			bulk += size
		}
	}
	return bytes, bulk
}

// takeEcho reports whether the packet answers a ping of ours, and tells its path if so.
func (t *tunnel) takeEcho(raw []byte) bool {
	host, probe, ours := echoOf(raw)
	if !ours || !t.config.Auto {
		return false
	}
	t.responder.Answer(probe)
	var driver *autorate.Driver
	if path := t.lock(inside(host), nil).session.path; path != nil {
		driver, path.unheard = path.driver, false
	}
	t.unlock()
	driver.Receive(probe)
	return true
}

// writeQueued writes to the device what has waited, until the tunnel is closed.
func (t *tunnel) writeQueued() {
	var buffers, batch [writeBatch][]byte
	var sizes [writeBatch]int
	for i := range buffers {
		buffers[i] = make([]byte, writeOffset+largestPacket)
	}
	for {
		n, err := t.in.Read(buffers[:], sizes[:], writeOffset)
		if err != nil {
			return
		}
		for i := range n {
			batch[i] = buffers[i][:writeOffset+sizes[i]]
		}
		_, _ = t.write(batch[:n], writeOffset) // a network may lose packets
		t.waiting.Add(int64(-n))
	}
}

// An idleDevice is a link.Device that gives nothing.
type idleDevice chan struct{}

func (s idleDevice) Read([][]byte, []int, int) (int, error) {
	<-s
	return 0, os.ErrClosed
}

func (idleDevice) BatchSize() int { return 1 }

func (s idleDevice) Close() error {
	close(s)
	return nil
}
