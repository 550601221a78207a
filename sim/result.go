package sim

import "time"

// A Result is what one run measured.
type Result struct {
	// Figures cover the time from the scenario's Warmup to its end.
	Figures
	// Windows has the figures for each of the scenario's Windows.
	Windows []Figures
	// Series is empty unless the scenario sets Sample.
	Series TimeSeries
	// Packets is how many packets all flows sent in the whole run, not counting
	// acknowledgements.
	Packets uint64
}

// Figures are the measurements of one window. A ratio with nothing to divide by
// is zero.
type Figures struct {
	Window
	Links []LinkFigures // in the forward direction
	// Returns are the same links' ways back; zero where there is no queue.
	Returns []LinkFigures
	// Buffers are the FIFOs of links that have a Shaper; zero for other links.
	// Links then describes the Queue of the lowest-numbered host, but with the
	// link's own utilization and throughput.
	Buffers []LinkFigures
	Classes []ClassFigures
	// Fairness is Jain's index of the goodput of all forward flows of kind TCP.
	Fairness float64
}

// LinkFigures describe one direction of a link.
type LinkFigures struct {
	UtilizationPct float64
	ThroughputMbps float64 // headers and retransmissions included
	// Arrived, Dropped and Marked count packets at the queue. Loss on the wire
	// shows only in the classes' figures.
	Arrived, Dropped, Marked uint64
	LossPct, MarkPct         float64 // of arrivals
	// QueueMean and QueueStdDev are in packets, weighted by time. The packet
	// being sent is not in the queue.
	QueueMean, QueueStdDev float64
	Delay                  Histogram // time in the queue, of the packets sent
	// Added is what load adds to the delay of Probe traffic on a link with a
	// Capacity: each packet's time in queues up to here, less what it would have
	// waited for the trace with no other traffic.
	Added Histogram
}

// Traffic describes what a flow or a class sent, not counting acknowledgements.
type Traffic struct {
	// GoodputMbps is the payload that reached the receiver for the first time.
	// For a flow it is averaged over the part of the window between its start
	// and its stop, and for a class over all of the window.
	GoodputMbps           float64
	Sent, Lost, Marked    uint64  // packets
	LossPct, MarkPct      float64 // of those sent, over the whole path
	Retransmits, Timeouts uint64
}

// ClassFigures describe a class: the sum of its flows.
type ClassFigures struct {
	Name string
	Traffic
	// FlowGoodputMbps is the mean, and Fairness Jain's index, of the goodput of
	// the flows that ran during the window.
	FlowGoodputMbps, Fairness float64
	Delay                     Histogram // time in all queues of the path, of the packets delivered
	Completion                Histogram // of Web transfers, from the SYN to the last acknowledgement
	Flows                     []Traffic
}

// A TimeSeries holds values sampled over the whole run. A rate or a share covers
// the time since the previous sample.
type TimeSeries struct {
	Times []time.Duration
	// Links has, for each link's forward direction, "queue" (packets),
	// "delay_ms", "utilization_pct", "loss_pct", "mark_pct", and every value
	// that the qdisc reports, such as "average" and "probability". A reported
	// name that is one of the five gets "qdisc_" before it. A link with a
	// Capacity or a Shaper adds "capacity_mbps" and "throughput_mbps". A Shaper
	// adds "shaper_mbps" and "buffer_delay_ms".
	Links []Series
	// Classes has "goodput_mbps", "loss_pct" and "alert", the mean alert level
	// on arrival.
	Classes []Series
	// Flows has, by class and flow, "goodput_mbps" and for TCP "cwnd". It is
	// empty for a class without Trace.
	Flows [][]Series
}

// A Series maps names to values, one for each of [TimeSeries.Times]. A value
// that the qdisc did not report at that time is NaN.
type Series map[string][]float64

// Class returns the figures of the class with the given name, or nil.
func (f *Figures) Class(name string) *ClassFigures {
	for i := range f.Classes {
		if f.Classes[i].Name == name {
			return &f.Classes[i]
		}
	}
	return nil
}

func ratio(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	return a / b
}

func percent(part, whole uint64) float64 { return 100 * ratio(float64(part), float64(whole)) }

func mbps(bytes float64, over time.Duration) float64 { return ratio(8e3*bytes, float64(over)) }
