package cake

import (
	"fmt"
	"math"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/delay"
	"github.com/aqm/aqm/queue"
)

const (
	// DefaultLimit is the limit, in packets, of a Qdisc that is given none.
	DefaultLimit = 10240
	// DefaultMTU is a full Ethernet frame, in bytes.
	DefaultMTU = 1514

	maxRTT = 2 * time.Hour // a little more than tc can say
)

// Config describes a Qdisc. The zero Config has the defaults of tc-cake(8).
type Config struct {
	// Bandwidth is the rate to shape to; zero for none. Set it a little below the
	// bottleneck's, so that the queue forms here.
	Bandwidth queue.Rate
	// AutoRate shapes to 15/16 of the rate at which bursts of packets arrive,
	// starting from Bandwidth. It cannot see a bottleneck further on.
	AutoRate bool
	// Ingress is for a Qdisc behind the bottleneck. What it drops has used that
	// link already, and so is charged to the rate.
	Ingress bool

	// Framing turns a packet's size into what it takes of the rate.
	Framing queue.Framing
	// FromIP starts Framing from the length in a packet's IP header, where that is
	// at hand. Otherwise, as with tc's "raw", it starts from Meta.Size unless that
	// is zero.
	FromIP bool
	// MTU is the size of a full packet; DefaultMTU if zero. A slow tin raises its
	// target to the time that one and a half of them take.
	MTU int

	// RTT is the round trip to suit, and COBALT's interval; 100 ms if zero.
	RTT time.Duration
	// Target is the standing wait to allow, a queue.Delay; RTT/20 if unset.
	Target queue.Size
	// NoECN makes the law drop packets that it would mark.
	NoECN bool

	Tins      Tins
	Isolation Isolation
	AckFilter AckFilter
	// Wash clears the DSCP of each packet that leaves, in its Meta and its header.
	Wash bool

	// Limits bound all the flows together. When they are reached, the flow with the
	// most bytes queued loses its oldest packet. Limit is DefaultLimit packets if
	// unset. Unless Limit is higher, or in another unit, a zero ByteLimit is four
	// round trips at the rate, from 4 MiB to DefaultLimit full packets.
	//
	// Limits.Rate is the rate of the link that the Qdisc feeds. It stands in for
	// a Bandwidth that is higher or not set, but is left to the link to enforce
	// unless Framing or Ingress changes what packets cost.
	Limits queue.Limits

	Seed uint64 // for the hashes and the law
}

func (c Config) check() error {
	return check.All("cake",
		checkRate("Bandwidth", c.Bandwidth),
		c.Framing.Check(),
		check.Optional("MTU", c.MTU, 1, math.MaxUint16),
		check.Optional("RTT", c.RTT, time.Microsecond, maxRTT),
		delay.CheckTarget(c.Target),
		check.Range("Tins", c.Tins, DiffServ3, Precedence),
		check.Range("Isolation", c.Isolation, TripleIsolate, FlowBlind),
		check.Range("AckFilter", c.AckFilter, KeepAcks, FilterAcksAggressively))
}

func checkRate(field string, r queue.Rate) error {
	return check.Optional(field, r, queue.Bit, queue.MaxRate)
}

// Tins is a way to sort packets into classes by their DSCP.
type Tins uint8

// The ways to sort packets. A tin has priority up to the share of the rate that
// is given here, and may use more if the others leave it.
//
// Voice is EF, VA, CS6 and CS7, and under DiffServ4 also CS4 and CS5. Video is AF2x to
// AF4x, CS2 and CS3. Bulk is LE and CS1. Where no rate is known, tins take turns by weight.
const (
	DiffServ3  Tins = iota // bulk 1/16, best effort, and voice 1/4
	DiffServ4              // those, and video 1/2
	DiffServ8              // eight tins, each with 7/8 of the share of the one below
	BestEffort             // one tin
	Precedence             // the tins of DiffServ8, chosen by the DSCP's top three bits
)

// String returns tc's word for t.
func (t Tins) String() string {
	return word(t, "diffserv3", "diffserv4", "diffserv8", "besteffort", "precedence")
}

// An Isolation says who gets a fair share of a tin.
type Isolation uint8

// The kinds of Isolation. The first four have a queue for each flow.
const (
	TripleIsolate Isolation = iota // a flow's share is split by whichever of its hosts has more flows
	DualSrcHost                    // each source, and then its flows
	DualDstHost                    // each destination, and then its flows
	Flows                          // each flow
	Hosts                          // one queue for each pair of hosts
	SrcHost                        // one queue for each source
	DstHost                        // one queue for each destination
	FlowBlind                      // one queue
)

// String returns tc's word for i.
func (i Isolation) String() string {
	return word(i, "triple-isolate", "dual-srchost", "dual-dsthost", "flows", "hosts", "srchost", "dsthost", "flowblind")
}

func (i Isolation) byFlow() bool { return i <= Flows }

func (i Isolation) bySource() bool {
	return i == TripleIsolate || i == DualSrcHost || i == Hosts || i == SrcHost
}

func (i Isolation) byDestination() bool {
	return i == TripleIsolate || i == DualDstHost || i == Hosts || i == DstHost
}

// An AckFilter says what becomes of a queued TCP acknowledgement when a newer one
// says all that it does. Those that go are counted as [queue.PushedOut].
//
// An acknowledgement stays if it has data, a CE mark, a flag other than ACK, ECE and
// CWR, or an option other than SACK, timestamps and MD5. So does a duplicate, which the
// sender counts, and one whose ECE or CWR differs from the next packet's.
type AckFilter uint8

// The kinds of AckFilter.
const (
	KeepAcks               AckFilter = iota // all stay
	FilterAcks                              // one stays, in case the newer is lost
	FilterAcksAggressively                  // none stays
)

// String returns tc's word for a.
func (a AckFilter) String() string {
	return word(a, "no-ack-filter", "ack-filter", "ack-filter-aggressive")
}

func word[E ~uint8](value E, words ...string) string {
	if int(value) < len(words) {
		return words[value]
	}
	return fmt.Sprintf("%T(%d)", value, uint8(value))
}
