package reproduce

import (
	"fmt"
	"math"
	"time"

	"github.com/aqm/aqm/sim"
)

const chenThesis = `Chen, "Parameter Self-Tuning in Internet Congestion Control"`

// chenSettings is shown with each of Chen's experiments.
const chenSettings = "Where the thesis is silent, ns-2's defaults apply: RED counts bytes against a fixed packet size and waits between signals, and the way " +
	"back is a FIFO of 50 packets. Windows are not held to ns-2's 20 packets, with which Table 5-1's flows could not fill the link. " +
	"Queues are in packets of 500 bytes, and loss is that of the forward traffic."

// A metric is a column of the tables in Chen's thesis.
type metric int

const (
	utilization metric = iota
	lossRate
	meanQueue
	queueDeviation
	metrics
)

// A printed row is the thesis's figures for one discipline.
type printed [metrics]float64

var (
	metricNames   = [metrics]string{"utilization %", "loss %", "mean queue", "deviation"}
	metricFormats = [metrics]string{"%.2f", "%.2f", "%.0f", "%.0f"}
)

// near checks one of our figures against the thesis's.
func (m metric) near(ours sample, paper float64) check {
	if m == utilization {
		return ours.nearUtilization(paper)
	}
	return ours.near(paper)
}

// reader returns what takes a metric from the study's runs.
func (s *study) reader(m metric) func(runs) sample {
	read := [metrics]func(*sim.Result) float64{
		lossRate: s.forwardLoss, meanQueue: s.byteQueue, queueDeviation: s.byteDeviation,
	}[m]
	if m == utilization {
		return runs.utilization
	}
	return func(r runs) sample { return r.read(read) }
}

// forwardLoss returns the loss of the forward traffic in percent. The link's own
// figure is diluted by the acknowledgements of the reverse traffic.
func (s *study) forwardLoss(r *sim.Result) float64 {
	var sent, lost uint64
	for i, c := range s.Scenario.Classes {
		if c.From <= c.To {
			sent, lost = sent+r.Classes[i].Sent, lost+r.Classes[i].Lost
		}
	}
	return 100 * float64(lost) / float64(max(sent, 1))
}

// byteQueue returns the mean queue as ns-2's byte mode counts it: in packets of
// the first class's size, of which an acknowledgement is a small part.
func (s *study) byteQueue(r *sim.Result) float64 {
	if r.Links[0].Delay.Count() == 0 { // ns-2 gives the length itself
		return r.Links[0].QueueMean
	}
	return r.Links[0].Delay.Mean().Seconds() * packetRate(s.Scenario, r.From)
}

// byteDeviation returns the standard deviation of the same queue.
func (s *study) byteDeviation(r *sim.Result) float64 {
	const points = 200
	delay, squares := &r.Links[0].Delay, 0.0
	if delay.Count() == 0 {
		return r.Links[0].QueueStdDev
	}
	for i := range points {
		d := (delay.Quantile((float64(i)+0.5)/points) - delay.Mean()).Seconds()
		squares += d * d / points
	}
	return math.Sqrt(squares) * packetRate(s.Scenario, r.From)
}

// packetRate returns the link's capacity at a time, in the first class's packets.
func packetRate(s sim.Scenario, at time.Duration) float64 {
	link := s.Links[0]
	for _, c := range link.Changes {
		if c.At <= at && c.Rate != 0 {
			link.Rate = c.Rate
		}
	}
	return float64(link.Rate) / 8 / float64(s.Classes[0].Size)
}

// chenCells words each metric, with the thesis's figure in brackets if there is one.
func chenCells(ours func(metric) sample, paper *printed) []string {
	cells := make([]string, metrics)
	for m := range metrics {
		if cells[m] = fmt.Sprintf(metricFormats[m], ours(m)); paper != nil {
			cells[m] += fmt.Sprintf(" ("+metricFormats[m]+")", paper[m])
		}
	}
	return cells
}
