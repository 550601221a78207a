package link

import (
	"net"
	"net/netip"
	"sync"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/udp"
)

// batchSize is how many datagrams go through a lock or a system call together.
const batchSize = 32

// A Datagram is what a [Conn] or a [TUN] queues. It is exported so that the type of
// their queues can be written: queue.Qdisc[*link.Datagram]. Its methods are for a
// discipline that looks into packets, such as CAKE.
type Datagram struct {
	tagged
	wire udp.Datagram
	tap  *tap      // whose it is
	peer net.Addr  // in place of wire.Addr, if it is not a UDP address
	call writeCall // by which it goes, on a socket that is no *net.UDPConn

	// origin is set while the Datagram is borrowed. Its Data is then part of what
	// the caller holds, and the rest of wire is to be found here.
	origin *udp.Datagram

	small []byte
	large *[]byte
}

// tagged holds what the tap's owner said of a Datagram.
type tagged = udp.Tag

// smallDatagram is the longest buffer that stays with a Datagram, so that a queue
// of small ones does not hold buffers that once served large ones.
const smallDatagram = 2048

var (
	datagrams    = sync.Pool{New: func() any { return new(Datagram) }}
	largeBuffers = sync.Pool{New: func() any { return new([]byte) }}
)

// IPPacket returns the packet of a TUN, from its IP header on. It is nil for a Conn.
func (d *Datagram) IPPacket() []byte {
	if d.tap == nil || !d.tap.rawIP {
		return nil
	}
	return d.wire.Data
}

// Hosts returns the address of a Conn's peer twice. Both are zero for a TUN.
func (d *Datagram) Hosts() (source, destination netip.Addr) {
	peer := d.header().Addr.Addr()
	return peer, peer
}

// Wash clears the DSCP of a Conn's datagram.
func (d *Datagram) Wash() { d.header().Class &= uint8(ecn.CE) }

func (d *Datagram) header() *udp.Datagram {
	if d.origin != nil {
		return d.origin
	}
	return &d.wire
}

// own gives a borrowed Datagram copies of all that it refers to.
func (d *Datagram) own() {
	from, w := d.origin, &d.wire
	buffer := &d.small
	if len(w.Data) > smallDatagram {
		d.large = largeBuffers.Get().(*[]byte)
		buffer = d.large
	}
	*buffer = append((*buffer)[:0], w.Data...)
	w.Data, w.Control = *buffer, append(w.Control[:0], from.Control...)
	w.Addr, w.Class, w.Segment = from.Addr, from.Class, from.Segment
	d.origin = nil
	if addr, ok := d.peer.(*net.UnixAddr); ok && addr != nil {
		d.peer = new(*addr) // callers reuse theirs
	}
}

// recycle ends the life of a Datagram that is not borrowed. The caller goes on to
// tell its tap.
func (d *Datagram) recycle() {
	if d.large != nil {
		largeBuffers.Put(d.large)
	}
	d.wire.Data, d.tap, d.peer, d.large = nil, nil, nil, nil
	d.tagged = tagged{}
	datagrams.Put(d)
}

// reclaim ends the life of a Datagram that was dropped, unless it is borrowed.
func (d *Datagram) reclaim() {
	if d != nil && d.tap != nil && d.origin == nil {
		t := d.tap
		d.recycle()
		t.settle(1)
	}
}
