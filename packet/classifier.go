package packet

import (
	"encoding/binary"
	"math/bits"

	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/queue"
)

// A Classifier turns packets into [queue.Meta]. It never changes, so goroutines
// may share one. Only NewClassifier makes a usable Classifier.
//
// A flow is one direction of a pair of addresses, a protocol, and its ports or
// ESP's security parameters index. Fragments are hashed without ports, so that
// those of one datagram stay in order. The IPv6 flow label is left out, because
// hosts and package priority change it within a flow.
//
// A tunnel's packet has the flow of what it carries ([IP.Innermost]) and of its GRE
// key, as in Linux's fq_codel and cake.
type Classifier struct{ salt [6]uint64 }

// NewClassifier returns a Classifier whose flow hash is salted by seed, or at
// random if seed is zero. The salt keeps outsiders from working out which flows
// collide, but the hash is not cryptographic: do not show them its values.
func NewClassifier(seed uint64) *Classifier {
	c, random := new(Classifier), rng.New(seed)
	for i := range c.salt {
		c.salt[i] = random.Uint64()
	}
	return c
}

// Meta parses a packet and describes it. With an error it still returns the
// size of the bytes, as Not-ECT in flow zero, so that the host may queue what it
// cannot read.
func (c *Classifier) Meta(packet []byte) (queue.Meta, error) {
	p, err := Parse(packet)
	if err != nil {
		return queue.Meta{Size: uint32(len(packet))}, err
	}
	return c.Describe(p), nil
}

// Describe returns the size, flow, ECN, DSCP and SYN flag of a parsed packet. The
// group and the QoS label are the host's to add. All but the flow are those of the
// outer header, if the packet is a tunnel's.
func (c *Classifier) Describe(p IP) queue.Meta {
	m := queue.Meta{Size: uint32(p.length), ECN: p.ECN()}
	if isTunnel(p.transport.protocol) {
		inner, key := p.decapsulate()
		m.Flow = c.flow(inner.addresses(), inner.transport) ^ uint32(fold(uint64(key), c.salt[0]))
	} else {
		m.Flow = c.flow(p.addresses(), p.transport)
	}
	return m.WithDSCP(p.DSCP()).WithSYN(p.transport.syn)
}

func (c *Classifier) flow(addresses []byte, t transport) uint32 {
	word := func(i int) uint64 { return binary.LittleEndian.Uint64(addresses[8*i:]) ^ c.salt[i] }
	var hosts uint64
	if len(addresses) == 8 {
		hosts = fold(word(0), c.salt[1])
	} else {
		hosts = fold(word(0), word(1)) ^ fold(word(2), word(3))
	}
	rest := uint64(t.protocol)<<32 | uint64(t.id)
	// The last round spreads neighbouring ports over all the bits.
	return uint32(fold(fold(hosts^c.salt[4], rest^c.salt[5]), 0x9e3779b97f4a7c15))
}

// fold mixes two words through both halves of their product.
func fold(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a, b)
	return hi ^ lo
}
