package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/preset"
	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/pi"
	"github.com/aqm/aqm/queue"
)

func definePIE(k *spec.Keys) lawMaker {
	c := pieKeys(k)
	k.LinkRate(&c.Rate).Hidden = true
	k.Seed(&c.Seed)
	return func() (queue.Law, error) { return pi.NewPIE(*c) }
}

func defineFQPIE(k *spec.Keys) planner {
	law := pieKeys(k)
	law.Floor = 1 // the floors of all the flows add up to a queue that no law can shorten
	return tcFlowKeys(k, &fair.FQConfig{NewLaw: func(seed uint64) (queue.Law, error) {
		c := *law
		c.Seed = seed
		return pi.NewPIE(c)
	}})
}

func defineFQ(k *spec.Keys) planner {
	inner := innerKeys(k, "the law of each flow")
	inner.forAddOns = []spec.Setting{{Name: "entries", Text: "4"}} // a priority list has few flows to hold
	c := &fair.FQConfig{LimitNewFlows: true, NewLaw: func(seed uint64) (queue.Law, error) {
		law, _, err := inner.build(inner.law, seed)
		return law, err
	}}
	planFlows := flowKeys(k, c)
	return func() (Plan, error) {
		inner.keys = &spec.Keys{Settings: k.Settings} // the queue keeps it, and needs no more
		law, keys, err := inner.build(inner.law, 1)
		if err == nil && law != nil { // with no law, only a full queue drops
			c.NewFlowWait = preset.NewFlowWait
			k.ListBytes = keys.ListBytes * float64(reservedFlows(k.Limits, c.Buckets))
		}
		return planFlows()
	}
}

// reservedFlows returns how many flows are made up front, each with its law.
func reservedFlows(limits queue.Limits, buckets int) int {
	ledger, _ := queue.NewLedger[struct{}](limits) // the constructor reports the error
	if ledger.Reserved() == 0 {
		return 1
	}
	most := sched.MostQueues(ledger.Reserved())
	return min(most, cmp.Or(buckets, most))
}

// flowKeys declares the keys of flow queueing, and returns the planner for c.
func flowKeys(k *spec.Keys, c *fair.FQConfig) planner {
	var (
		quantum = int64(fair.DefaultQuantum)
		peers   fair.PeerConfig
		byPeer  bool
	)
	y := k.Count("flows", &c.Buckets, "how many queues the flows are hashed into")
	if c.Buckets == 0 {
		y.Shows("one each")
	}
	k.Bytes("quantum", &quantum, "the bytes that a flow sends in its turn")
	k.Size("flow_limit", &c.FlowLimit, "the most that one flow may queue").Shows("none")
	k.Flag("peers", &byPeer, "is fair between peers (Meta.Group) first, and their flows second")
	planKeys(k, "peer", "; implies peers", &peers)
	k.Seed(&c.Seed)
	return func() (Plan, error) {
		c.Limits, c.Quantum = k.Limits, int(min(quantum, math.MaxInt32))
		if k.Given("peer_rate") || k.Given("peer_limit") {
			if !byPeer && k.Given("peers") {
				return nil, errors.New("peer_rate and peer_limit need peers")
			}
			byPeer = true
		}
		if byPeer {
			c.Peers = &peers
		}
		return *c, nil
	}
}

// tcFlowKeys is flowKeys with the defaults that Linux's flow queueing has.
func tcFlowKeys(k *spec.Keys, c *fair.FQConfig) planner {
	k.Limits = queue.Limits{Limit: queue.Packets(10240), ByteLimit: 32 << 20}
	k.Bytes("memory_limit", &k.Limits.ByteLimit, "the most bytes that the queue holds")
	c.Buckets = 1024
	return flowKeys(k, c)
}

func defineFQCoDel(k *spec.Keys) planner {
	c := &codel.Config{ECN: true}
	codelKeys(k, c)
	flows, spareMTU := &fair.FQConfig{TotalBacklog: true}, false
	k.Flag("spare_mtu", &spareMTU, "spares a flow that has one packet's worth left, as ns-3 and auto do; otherwise only its last packet").
		Then(func() { flows.TotalBacklog = !spareMTU })
	var selector tosSelector
	k.Add("ce_threshold_selector", "VALUE/MASK: keeps ce_threshold to packets whose DSCP and ECN byte matches", "none", selector.parse)
	k.Count("drop_batch", new(64), "the most packets that an overflow may drop; it drops only as many as it must")
	flows.NewLaw = func(uint64) (queue.Law, error) {
		plain := *c
		if selector.mask == 0 || c.CEThreshold == 0 {
			return codel.New(plain)
		}
		plain.CEThreshold = 0
		law, err := codel.New(plain)
		return &selectiveCoDel{Law: law, selector: selector, threshold: c.CEThreshold}, err
	}
	return tcFlowKeys(k, flows)
}

// A tosSelector matches the byte of an IP header that holds the DSCP and ECN.
type tosSelector struct{ value, mask uint8 }

func (s *tosSelector) parse(text string) error {
	first, second, _ := strings.Cut(text, "/")
	value, valueErr := strconv.ParseUint(first, 0, 8)
	mask, maskErr := strconv.ParseUint(second, 0, 8)
	if valueErr != nil || maskErr != nil || value&^mask != 0 {
		return fmt.Errorf("%q is not a byte and a mask that covers it, such as 0x1/0x3", text)
	}
	s.value, s.mask = uint8(value), uint8(mask)
	return nil
}

// selectiveCoDel is CoDel with a CE threshold for some packets only.
type selectiveCoDel struct {
	*codel.Law
	selector  tosSelector
	threshold time.Duration
}

func (l *selectiveCoDel) Mark(now time.Duration, m queue.Meta, b *queue.Backlog) queue.Verdict {
	verdict := l.Law.Mark(now, m, b)
	if b.Wait > l.threshold && m.ECN.Capable() && (m.DSCP()<<2|uint8(m.ECN))&l.selector.mask == l.selector.value {
		return max(verdict, queue.Mark)
	}
	return verdict
}

// pieKeys declares tc's options for PIE.
func pieKeys(k *spec.Keys) *pi.PIEConfig {
	c := &pi.PIEConfig{
		Target: queue.Delay(pi.DefaultPIETarget), Interval: pi.DefaultPIEInterval, MaxBurst: pi.DefaultPIEMaxBurst,
		Alpha: pi.DefaultPIEAlpha, Beta: pi.DefaultPIEBeta, MaxMark: pi.DefaultPIEMaxMark,
	}
	k.TCTarget(&c.Target, "the wait to hold")
	k.TCDuration("tupdate", &c.Interval, "how often the probability changes")
	k.Scaled("alpha", &c.Alpha, 16, 32, "the gain on the distance from the target, in sixteenths of a hertz")
	k.Scaled("beta", &c.Beta, 16, 32, "the gain on the change in the wait, in sixteenths of a hertz")
	k.TCDuration("max_burst", &c.MaxBurst, "how long a burst into a calm queue goes unsignalled")
	k.ECN(&c.ECN)
	k.Scaled("ecn_prob", &c.MaxMark, 100, 100, "the probability, in percent, above which ecn drops all the same")
	k.Flag("bytemode", &c.ScaleBySize, "makes a packet's probability proportional to its size")
	k.Flag("dq_rate_estimator", &c.EstimateDelay, "takes the wait to be the backlog over the rate")
	return c
}
