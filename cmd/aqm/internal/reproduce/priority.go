package reproduce

import (
	"fmt"
	"slices"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

func init() {
	register(Experiment{
		Name:   "priority",
		Title:  "Priority checking protects the flows that state a loss requirement",
		Source: "a thesis on priority-checking AQM for IPv6, Simulations 1 to 14",
		settings: "The laws run as the thesis has them, with no floor for ordinary flows. Above the upper threshold they drop every packet, " +
			"except AQA-RED, which section 5.1.1 says does not. Packets are 500 bytes. As in ns-2 by default, RED waits between signals and windows " +
			"are at most 20 packets, which gives Simulation 1's ceiling of 50 kB/s. Where the thesis is silent, a tenth of the flows ask for 1 % loss, " +
			"which is less than any of its networks loses, and web sessions offer 5 % of the link. The thesis gives no period for the loss average. " +
			"Where it gives the weight w, a period is one packet's time.",
		parts: []part{
			qosrRanks, qosaAgainstQosr, qosaWeight, qosaShare, qosaNewRequirement, aqaAgainstQosa, gqaOverHops,
			pcpiUnderLoad, pcpiAtTwiceTheLoad, dspcpiAfterAThird, dspcpiAfterHalf, dspcpiUnderDelay,
		},
	})
}

// The settings that the thesis's simulations share.
const (
	thesisRTT    = 200 * time.Millisecond
	thesisRun    = 3000 * time.Second
	thesisRate   = 500 * queue.Kbit
	statedLoss   = 0.035 // the requirement of Simulations 3 and 4
	unstatedLoss = 0.01

	uncapped    = " share=1 floor=0"
	perPacket   = " period=8ms" // at thesisRate
	abrupt      = " nogentle"
	slowRED     = " min=50 max=100 maxp=0.1 wq=1.33e-6 limit=150 wait" + abrupt // Simulation 2
	smallRED    = " min=10 max=30 maxp=0.1 limit=50 wait"                       // Simulation 3
	thesisGains = " a=6.016e-5 b=5.994e-5 hz=200"                               // §6.3
)

// The first two classes of each scenario.
const (
	ordinaryFlows = iota
	priorityFlows
)

// thesisFTP returns long-lived flows that can bear the given loss.
func thesisFTP(flows int, rtt time.Duration, loss float64) sim.Class {
	return sim.Class{
		Flows: flows, Size: 500, MaxWindow: 20, RTT: rtt, RTTSpread: rtt / 5, Stagger: 2 * time.Second, Requirement: loss,
	}
}

// thesisWeb returns sessions that together offer a twentieth of the rate.
func thesisWeb(sessions int, rtt time.Duration, rate queue.Rate) sim.Class {
	const object = 12000 // bytes, the simulator's default mean
	think := (rate / 20).Time(object * int64(sessions))
	c := thesisFTP(sessions, rtt, 0)
	c.Kind, c.Think, c.Stagger = sim.Web, sim.Exponential(think), think
	return c
}

func thesisLink(rate queue.Rate, classes ...sim.Class) sim.Scenario {
	return sim.Scenario{
		Links: []sim.Link{{Rate: rate, Delay: 10 * time.Millisecond}}, Classes: classes,
		Duration: thesisRun, Warmup: 100 * time.Second, Sample: 2 * time.Second, Seed: 1,
	}
}

// thesisSmall is the network of Simulation 2, with some of its 20 flows favoured.
func thesisSmall(favoured int, loss float64) sim.Scenario {
	return thesisLink(thesisRate,
		thesisFTP(20-favoured, thesisRTT, 0), thesisFTP(favoured, thesisRTT, loss), thesisWeb(60, thesisRTT, thesisRate))
}

// goodput returns that of one flow of a class, in kB/s.
func (r runs) goodput(class int) sample {
	return r.read(func(r *sim.Result) float64 { return r.Classes[class].FlowGoodputMbps * 125 })
}

func (r runs) classLoss(class int) sample {
	return r.read(func(r *sim.Result) float64 { return r.Classes[class].LossPct })
}

// firstAlert returns the first sample at which the priority flows had an alert, or -1.
func firstAlert(r *sim.Result) int {
	return slices.IndexFunc(r.Series.Classes[priorityFlows]["alert"], func(alert float64) bool { return alert > 0 })
}

// alerted is acted for the priority list.
func (r runs) alerted() check {
	return r.acted("the alert", func(r *sim.Result) bool { return firstAlert(r) >= 0 })
}

// thesisTable sets the laws side by side.
func thesisTable(caption string, laws ...lawRuns) report.Table {
	table := report.Table{Caption: caption, Header: []string{
		"Law", "Priority flow (kB/s)", "Ordinary flow (kB/s)", "Priority loss (%)", "Ordinary loss (%)", "Mean queue", "Its deviation",
	}}
	for _, law := range laws {
		row := []string{law.name}
		for _, figure := range []sample{
			law.goodput(priorityFlows), law.goodput(ordinaryFlows), law.classLoss(priorityFlows), law.classLoss(ordinaryFlows),
			law.queue(), law.deviation(),
		} {
			row = append(row, fmt.Sprintf("%.2f", figure))
		}
		table.Rows = append(table.Rows, row)
	}
	return table
}
