package sim

import (
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
)

// A Scenario is a network, its traffic, and what to measure. Running it does not
// change it.
type Scenario struct {
	// Links form a chain: link i leads from node i to node i+1.
	Links   []Link
	Classes []Class

	Duration time.Duration
	// Warmup is when measurement starts; it ends at Duration.
	Warmup time.Duration
	// Windows are further spans to measure, each on its own. They may overlap.
	Windows []Window
	// Sample is the spacing of the time series. If zero, none is kept.
	Sample time.Duration
	// Seed decides all chance in the run. Zero is a seed like any other. Start
	// times, round trips and transfer sizes do not depend on the discipline, so
	// two disciplines under one seed face the same users.
	Seed uint64
}

// A Window is a span of simulated time.
type Window struct {
	From, To time.Duration
}

// A Link joins two nodes, in both directions.
type Link struct {
	Rate  queue.Rate
	Delay time.Duration // propagation, each way
	Queue Queue         // in the forward direction. It is not told the rate
	// Loss is the share of packets, 0 to 1, lost at random on the wire in the
	// forward direction.
	Loss float64
	// Jitter adds a random time up to this to each packet's Delay, in the forward
	// direction. Packets keep their order.
	Jitter  time.Duration
	Changes []Change

	// Capacity replaces Rate with a trace, in the forward direction. The way back
	// has the trace's highest rate.
	Capacity *Capacity
	// Wireless makes the Loss come in bursts, and the link retry what it loses.
	Wireless *Wireless
	// Shaper moves Queue to the senders' side of the link, which keeps a FIFO.
	Shaper *Shaper

	// ReturnRate is the rate of the way back, if that is not Rate.
	ReturnRate queue.Rate
	// Return is the queue on the way back: a FIFO, unless it names a discipline.
	// If it and ReturnRate are unset and no class sends data that way,
	// acknowledgements never wait.
	Return Queue
}

// A Change steps a link's rate or delay. A zero field leaves that as it is.
// Packets keep their order when the delay falls.
type Change struct {
	At    time.Duration
	Rate  queue.Rate
	Delay time.Duration
}

// A Queue says what discipline a link runs. Set at most one of Spec, Law and
// Qdisc; with none, it runs the library's default.
type Queue struct {
	Spec aqm.Spec
	// Law builds your own law, to be run on a [queue.Queue].
	Law func(seed uint64) (queue.Law, error)
	// Qdisc builds your own qdisc.
	Qdisc func(seed uint64) (queue.Qdisc[*Packet], error)

	// Limit is the buffer in packets, for Law and for a Spec that sets none.
	Limit int
	// ECN turns marking on, in a Spec that says nothing of it.
	ECN bool
}

// A Kind is a kind of traffic.
type Kind uint8

// The kinds of traffic.
const (
	TCP   Kind = iota // one connection, endless unless Rate or Off holds it back
	Web               // a new connection for each Transfer, with Think between them
	UDP               // unresponsive, at Rate
	Probe             // one small packet each Interval, as a ping or a game sends
)

// String returns the kind's name in lower case.
func (k Kind) String() string {
	if k > Probe {
		return "unknown"
	}
	return [...]string{"tcp", "web", "udp", "probe"}[k]
}

// A Class is a number of like flows. The zero Class is one endless Reno flow
// across the whole chain.
type Class struct {
	Name  string // for reports; by default the kind and the class's number
	Kind  Kind
	Flows int // default 1
	Size  int // of a packet in bytes, headers included; default 1000, or 64 for a Probe

	// From and To are the nodes at which data enters and leaves the chain. If
	// both are zero it crosses all of it. With From above To it flows in
	// reverse, sharing queues with the acknowledgements of forward flows.
	From, To int
	// RTT is the mean round trip with empty queues, at the links' first delays.
	// What the links do not account for is spent on the sender's access link.
	// The default is the least that the links and RTTSpread allow.
	RTT time.Duration
	// RTTSpread makes each flow draw its round trip from RTT ± RTTSpread.
	RTTSpread time.Duration

	// Each flow starts at a random time from Start to Start+Stagger, and offers
	// no more data after Stop, if that is set.
	Start, Stagger, Stop time.Duration

	// Rate is what each UDP flow sends, or the most that a TCP flow's
	// application offers, headers included.
	Rate queue.Rate
	// On and Off make a TCP or UDP flow send and pause by turns.
	On, Off Dist[time.Duration]
	// Transfer is the size of a Web object in bytes; default Pareto(12000, 1.2).
	Transfer Dist[int]
	// Think is the pause after each object; default Exponential(time.Second).
	Think Dist[time.Duration]
	// Interval is the mean spacing of a Probe's packets; default 100 ms.
	Interval time.Duration

	// CC is one of [Controllers]; default "reno".
	CC string
	// Controller builds your own congestion control, once for each connection.
	Controller func() Controller
	ECN        bool // packets are ECN-capable
	DelayedAck bool // acknowledge every second segment, or after 40 ms
	MaxWindow  int  // the receiver's window in packets; unlimited if zero
	// InitialWindow is the packets sent in the first round trip; default 2. Linux
	// sends 10.
	InitialWindow int
	// Paced spreads each window over the round trip, as QUIC does, and Linux under
	// its fq qdisc. BBR always paces.
	Paced bool

	// Host numbers the machine that sends the class. Each has a copy of a link's
	// Shaper and Queue. Unshaped flows are someone else's, and pass through neither.
	Host     int
	Unshaped bool

	DSCP  uint8
	Group uint32 // the peer or tenant, as in [queue.Meta]
	// Requirement is the loss that each flow can bear, such as 0.01. Its rank
	// travels from hop to hop in the packets' [queue.Label].
	Requirement float64
	// Changes replace the Requirement while the flows run.
	Changes []ClassChange

	// Trace keeps time series for each flow, not only for the class.
	Trace bool
}

// A ClassChange gives a class's flows a new Requirement, which the next packet of
// each carries. Zero means that they no longer state one.
type ClassChange struct {
	At          time.Duration
	Requirement float64
}

// Seeds returns n copies of s, with seeds that count up from its own.
func (s Scenario) Seeds(n int) []Scenario {
	runs := make([]Scenario, max(n, 0))
	for i := range runs {
		runs[i] = s
		runs[i].Seed += uint64(i)
	}
	return runs
}

// WithQdisc returns a copy of s with spec on every link, in the forward
// direction. Limits and ECN stay as they are.
func (s Scenario) WithQdisc(spec aqm.Spec) Scenario {
	s.Links = append([]Link(nil), s.Links...)
	for i := range s.Links {
		q := &s.Links[i].Queue
		q.Spec, q.Law, q.Qdisc = spec, nil, nil
	}
	return s
}
