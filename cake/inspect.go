package cake

import (
	"hash/maphash"
	"net/netip"
	"reflect"

	"github.com/aqm/aqm/packet"
	"github.com/aqm/aqm/queue"
)

// A Packet is a queued value that holds an IP packet.
type Packet interface {
	// IPPacket returns the packet from its IP header on, or nil if it has none. Its
	// start is enough, if that has all the headers. Wash writes to these bytes.
	IPPacket() []byte
}

// An Addressed value names its own hosts: a datagram without its IP header, or a
// packet whose addresses have been translated.
type Addressed interface {
	// Hosts returns the two ends. If both are zero, the IP header decides.
	Hosts() (source, destination netip.Addr)
}

// A Washable value keeps its DSCP elsewhere than in an IP header.
type Washable interface {
	// Wash sets the DSCP to zero, and leaves the ECN codepoint.
	Wash()
}

// An inspector learns from values of type T what their Meta does not say.
type inspector[T any] struct {
	opaque     bool // T has nothing to tell
	indirect   bool // T is a pointer or an interface, and so fits in an interface as it is
	held       T    // any other T is copied here, so that it does not escape
	classifier *packet.Classifier
	seed       maphash.Seed
	salt       uint64
}

func newInspector[T any](seed uint64) inspector[T] {
	kind := reflect.TypeFor[T]().Kind()
	in := inspector[T]{indirect: kind == reflect.Pointer || kind == reflect.Interface, salt: seed | 1}
	switch in.view(in.held).(type) {
	case nil, *[]byte, Packet, Addressed, Washable: // nil if T is an interface
		in.classifier, in.seed = packet.NewClassifier(in.salt), maphash.MakeSeed()
	default:
		in.opaque = true
	}
	return in
}

// view returns something that has v's methods. It is good until release.
func (in *inspector[T]) view(v T) any {
	if in.indirect {
		return v
	}
	in.held = v
	return &in.held
}

func (in *inspector[T]) release() {
	var zero T
	in.held = zero
}

// header returns v's bytes and their IP header, or nil if it has none.
func (in *inspector[T]) header(v T, m queue.Meta) ([]byte, packet.IP) {
	if in.opaque {
		return nil, packet.IP{}
	}
	var b []byte
	promised := false
	switch x := in.view(v).(type) {
	case Packet:
		b, promised = x.IPPacket(), true
	case []byte:
		b = x
	case *[]byte:
		if x != nil {
			b = *x
		}
	}
	in.release()
	ip, err := packet.ParseCaptured(b, int(m.Size))
	// Plain bytes may be anything, so their length must bear the header out.
	if err != nil || !promised && ip.Len() != len(b) && ip.Len() != int(m.Size) {
		return nil, packet.IP{}
	}
	return b, ip
}

// hosts returns hashes of a packet's two ends, which are not zero.
func (in *inspector[T]) hosts(v T, m queue.Meta, hasIP bool, ip *packet.IP) (source, destination uint64) {
	var from, to netip.Addr
	if x, ok := in.view(v).(Addressed); ok {
		from, to = x.Hosts()
	}
	in.release()
	switch {
	case from.IsValid() || to.IsValid():
	case hasIP:
		inner := ip.Innermost() // as in Linux, the hosts of a tunnel are those inside it
		from, to = inner.Source(), inner.Destination()
	default:
		return in.group(m), in.group(m)
	}
	return maphash.Comparable(in.seed, from.As16()) | 1, maphash.Comparable(in.seed, to.As16()) | 1
}

// group stands for both hosts of a packet that names none.
func (in *inspector[T]) group(m queue.Meta) uint64 { return (uint64(m.Group()) + 1) * in.salt }

// wash clears a packet's DSCP wherever it is kept.
func (in *inspector[T]) wash(v T, m queue.Meta) queue.Meta {
	if b, ip := in.header(v, m); b != nil {
		ip.SetDSCP(0)
	}
	if !in.opaque {
		if x, ok := in.view(v).(Washable); ok {
			x.Wash()
		}
		in.release()
	}
	return m.WithDSCP(0)
}
