package udp

import "net"

// An Owner is a Qdisc that serves one socket or device of package link, and tells its
// datagrams apart by more than their Meta. Package bandwidth has the only one.
type Owner interface {
	// Route sees each datagram before it is queued, with no lock held. It returns the datagram's
	// tag, or false to keep it out. last is the tag of the one before in its batch, or nil. peer is nil
	// unless it stands in for d.Addr, and a device's packet has neither.
	Route(payload []byte, d *Datagram, peer net.Addr, last any) (tag any, keep bool)
	// Pass pays for datagrams of one tag that are to skip the Link, which holds none of their
	// socket's or device's. If it reports false, they go through the Link as usual.
	Pass(tag any, bytes int) bool
	// Yields reports whether a read through SyscallConn ends the queueing of reads, instead of failing.
	Yields() bool
	// Closed is called once the socket or device is.
	Closed()
}

// An Injector is the Owner of a device, and has packets of its own to queue.
type Injector interface {
	// Opened is called before the device is first read. inject queues a copy of a packet as if
	// the device had given it and Route the tag, and fails once the device is closed.
	Opened(inject func(packet []byte, tag any) error)
}

// A Tag holds what an Owner said of a datagram. Embed it.
type Tag struct{ value any }

func (t *Tag) tag() *Tag { return t }

// SetTag gives t a value.
func SetTag(t *Tag, value any) { t.value = value }

// TagOf returns the value of the Tag that v embeds.
func TagOf(v interface{ tag() *Tag }) any { return v.tag().value }
