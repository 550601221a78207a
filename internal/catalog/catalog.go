// Package catalog lists every discipline that has a name, and turns a spec into
// the Config that builds it.
package catalog

import (
	"github.com/aqm/aqm/adaptive"
	"github.com/aqm/aqm/queue"
)

// The families, which are the headings of aqm.List.
const (
	standard         = "standard"
	addOn            = "add-on"
	ownLaws          = "registered"
	passive          = "passive"
	classic          = "classic"
	selfTuning       = "self-tuning"
	priorityChecking = "priority"
	predicting       = "prediction"
)

// Entries returns the catalogue: the families in the order of most use, and each
// family by name. It is a function because schedulers look their laws up in it.
func Entries() []Entry { return append(builtIn(), registered()...) }

func builtIn() []Entry {
	return []Entry{
		{"auto", standard, "The default: flow queueing that finds the shortest queue that fills the link", defineAuto},
		{"cake", standard, "CAKE: a shaper, classes by DSCP, and fairness between hosts and flows, with tc's options", defineCAKE},
		{"cobalt", standard, "CAKE's law: CoDel for senders that slow down, and BLUE for those that do not", single(defineCOBALT)},
		{"codel", standard, "Controlled Delay (RFC 8289): acts on the time that packets wait", single(defineCoDel)},
		{"dualpi2", standard, "The L4S dual queue (RFC 9332): a wait of about 1 ms for senders that set ECT(1)", defineDualPI2},
		{"fq", standard, "A queue and any law for each flow, sparse flows first; not Linux's fq", defineFQ},
		{"fq_codel", standard, "FQ-CoDel (RFC 8290): a queue and a CoDel for each flow, sparse flows first", defineFQCoDel},
		{"fq_pie", standard, "A queue and a PIE for each flow, sparse flows first", defineFQPIE},
		{"peers", standard, "A plan and any discipline for each peer", definePeers},
		{"pie", standard, "PIE (RFC 8033): holds the wait at a target with a proportional-integral controller", single(definePIE)},
		{"sites", standard, "A plan and any discipline for each site, which is a set of peers", defineSites},
		{"wfq", standard, "Weighted classes by DSCP or group, each with its own law or discipline, and a strict class for EF", defineWFQ},

		{"detector", addOn, "Moves any law's target to suit the queue's variance", single(defineDetector)},
		{"predictor", addOn, "Shows any law the queue that is coming; over pie, it fills a long path", single(definePredictor)},
		{"priority", addOn, "Holds flows to the loss that they state, by moving any law's signals to the others", single(definePriority)},

		{"fifo", passive, "Drops the arrival when full; the queue that the others replace", dropWhenFull(queue.TailDrop)},
		{"headdrop", passive, "Drops the oldest packet when full", dropWhenFull(queue.HeadDrop)},
		{"randomdrop", passive, "Drops a random queued packet when full", dropWhenFull(queue.RandomDrop)},

		{"avq", classic, "Adaptive Virtual Queue: signals what would overflow a slightly slower link", single(defineAVQ)},
		{"blue", classic, "Learns one probability from overflows and idleness", single(defineBLUE)},
		{"dspi", classic, "Double Status PI: pi with a second, stiffer controller for sudden load", single(defineDSPI)},
		{"dsred", classic, "Double Slope RED: a mild line up to the target and a steep one beyond", single(defineDSRED)},
		{"nlred", classic, "Nonlinear RED: a quadratic curve, milder while the queue is short", single(defineNLRED)},
		{"pi", classic, "Holds the queue at a target with a proportional-integral controller", single(definePI)},
		{"red", classic, "Random Early Detection: signals more often as the average queue grows", single(defineRED)},
		{"rem", classic, "Random Exponential Marking: prices the excess in rate and queue", single(defineREM)},
		{"sred", classic, "Stabilized RED: signals by the queue's length and a count of flows", single(defineSRED)},

		{"apred", selfTuning, "RED retuned to the flows, round trip and rate that it measures", single(defineAPRED)},
		{"ared", selfTuning, "Adaptive RED: steers max_p to keep the average at the target", single(defineARED)},
		{"atred", selfTuning, "Auto-Tuning RED: moves max_p towards the value that the load calls for", single(defineATRED)},
		{"cared", selfTuning, "Cautious Adaptive RED: bold steps only while the average runs away", single(withRule(adaptive.CARED{}))},
		{"dec", selfTuning, "Dynamic Equilibrium Controller: LRED for any capacity, with a steadier loss filter", single(lossLaw(adaptive.NewDEC, "gamma", "the gain, per second of error", "fal"))},
		{"fared", selfTuning, "Fast Adapting RED: reared with steps too small to overshoot", single(withRule(adaptive.FARED{}))},
		{"feng", selfTuning, "Self-configuring RED: scales max_p when the average crosses a threshold", single(defineFeng)},
		{"lred", selfTuning, "Loss Ratio based RED: signals around the loss ratio that it measures", single(lossLaw(adaptive.NewLRED, "beta", "the gain, per packet of error", "ewma"))},
		{"psand", selfTuning, "RED that scales max_p by the average's level and trend; settles near 0.7 of its target", single(definePSAND)},
		{"reared", selfTuning, "Refined Adaptive RED: steps max_p by the distance from the target", single(withRule(adaptive.ReARED{}))},
		{"stpi", selfTuning, "A PI controller that moves its target and gains to suit the queue's variance", single(defineSTPI)},
		{"stred", selfTuning, "Adaptive RED that moves its target to suit the queue's variance", single(defineSTRED)},

		{"aqa", priorityChecking, "qosa with max_p adapted to the share of priority flows", single(defineAQA)},
		{"dspcpi", priorityChecking, "pcpi with a second, stiffer controller for sudden load", single(gradedPI(defineDSPI))},
		{"gqa", priorityChecking, "RED that signals a flow less as its alert rises, from hop to hop", single(defineGQA)},
		{"pcpi", priorityChecking, "PI that signals a flow less as its alert rises, from hop to hop", single(gradedPI(definePI))},
		{"qosa", priorityChecking, "RED that spares a flow while it loses more than it asked for", single(defineQOSA)},
		{"qosr", priorityChecking, "RED whose drops fall on the flows that can bear the most loss", single(defineQOSR)},
		{"rio", priorityChecking, "RED with In and Out: spares the packets within a committed rate", single(defineRIO)},
		{"wred", priorityChecking, "Weighted RED: a profile for each DSCP drop precedence", single(defineWRED)},

		{"kpi", predicting, "PI on the queue that a Kalman filter predicts; steadier on long paths", single(defineKPI)},
	}
}

const (
	forARate   = `for a rate, use "cake bandwidth 20mbit", or give any discipline's host the rate (--rate, link.Config.Rate)`
	forClasses = `for classes with weights or a strict one, use wfq; for a cap and a guarantee for each host, use peers`
	forFlows   = `for a fair share for each flow, use fq_codel, or "fq law=fifo" to drop only when full`
	forNoQueue = "it holds no packets itself; give the line of a qdisc that does"
)

// substitutes says what to use for a name that the catalogue lacks, such as a qdisc of Linux's.
var substitutes = map[string]string{
	"tbf": forARate,
	"htb": forARate + "; " + forClasses, "hfsc": forARate + "; " + forClasses, "cbq": forARate + "; " + forClasses,
	"prio": forClasses, "drr": forClasses, "qfq": forClasses, "ets": forClasses,
	"sfq": forFlows, "esfq": forFlows, "sfb": forFlows, "choke": forFlows, "hhf": forFlows,
	"mq": forNoQueue, "mqprio": forNoQueue, "noqueue": forNoQueue, "ingress": forNoQueue, "clsact": forNoQueue,
	"fal":        `it is a filter for the laws that read a loss ratio; use "lred filter=fal", or dec, which has it by default`,
	"pfifo_fast": "use fifo, or wfq for its bands",
	"gred":       "for a RED profile for each drop precedence, use wred",
	"netem":      "use fifo for its queue; delay and loss belong to the link (--rtt, or a scenario's delay, jitter and loss)",
}
