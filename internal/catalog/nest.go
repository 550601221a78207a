package catalog

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/aqm/aqm/cake"
	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/preset"
	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/queue"
)

// The plans of schedulers that hold other Qdiscs keep those as specs, since a law
// serves one queue and so each Qdisc needs a plan of its own.
type (
	perPeerPlan struct {
		each   string
		site   func(queue.Meta) uint32
		peers  fair.PeerConfig
		limits queue.Limits
		seed   uint64
	}
	wfqPlan struct {
		config fair.WFQConfig
		qdiscs []string // by class; empty for one that has a law
	}
)

func definePeers(k *spec.Keys) planner {
	return perPeerKeys(k, "peer", spec.DefaultName, new(perPeerPlan))
}

func defineSites(k *spec.Keys) planner {
	var (
		p      perPeerPlan
		shift  = 8
		byFlow bool
	)
	makePlan := perPeerKeys(k, "site", spec.DefaultName+" peers", &p)
	k.Count("shift", &shift, "a site is Meta.Group less this many low bits, 0 to 31").OrZero()
	k.Flag("by_flow", &byFlow, "makes each Meta.Flow a site instead")
	return func() (Plan, error) {
		switch {
		case shift > 31:
			return nil, fmt.Errorf("shift is %d; it must be from 0 to 31", shift)
		case byFlow && k.Given("shift"):
			return nil, errors.New("shift cannot be given with by_flow")
		case byFlow:
			p.site = func(m queue.Meta) uint32 { return m.Flow }
		default:
			p.site = func(m queue.Meta) uint32 { return m.Group() >> shift }
		}
		return makePlan()
	}
}

// perPeerKeys declares the keys of a level whose members are each a "peer" or a "site".
func perPeerKeys(k *spec.Keys, member, each string, p *perPeerPlan) planner {
	p.each = each
	specKey(k, "each", &p.each, "the discipline of each "+member+", such as (codel target=10ms)")
	planKeys(k, member, "", &p.peers)
	k.Size("target", new(queue.Size), "the target, if each sets none").Shows("that of each")
	k.ECN(new(bool)).Shows("that of each")
	k.Seed(&p.seed)
	k.Limits = preset.Limits
	return func() (Plan, error) {
		p.each, p.limits = inherit(k, p.each, "target", "ecn", "reserve"), limitsOfNest(k)
		return *p, nil
	}
}

// planKeys declares the terms of the peers, or sites, that have no plan.
func planKeys(k *spec.Keys, member, suffix string, c *fair.PeerConfig) {
	k.Rate(member+"_rate", &c.Default.Cap, "the most that one "+member+" may send, unless its plan has a cap"+suffix).Shows("none")
	k.Size(member+"_limit", &c.Limit, "the most that one "+member+" may queue"+suffix).Shows("none")
	k.Flag("ignore_dscp", &c.IgnoreDSCP, "gives a "+member+"'s voice (EF and VOICE-ADMIT) no precedence")
}

// limitsOfNest returns the limits of a scheduler that holds others.
func limitsOfNest(k *spec.Keys) queue.Limits {
	limits := k.Limits
	switch {
	case k.Given("limit"):
		limits.ByteLimit = 0
	case limits.Reserve:
		limits.Limit = queue.Packets(queue.DefaultLimit)
	default:
		limits.Limit, limits.ByteLimit = preset.Limits.Limit, preset.Limits.ByteLimit
	}
	return limits
}

func withSeed(text string, seed uint64) string {
	return Default(text, "seed", strconv.FormatUint(seed, 10))
}

func buildSpec[T any](text string) (queue.Qdisc[T], error) {
	p, err := Parse(text)
	if err != nil {
		return nil, err
	}
	return construct[T](p)
}

func buildPerPeer[T any](p perPeerPlan) (queue.Qdisc[T], error) {
	var refusal error // of the first Qdisc, without the name of a field that no spec has
	q, err := fair.NewPerPeer(fair.PerPeerConfig[T]{
		Site: p.site, Peers: p.peers, NewPeerWait: preset.NewFlowWait, Limits: p.limits, Seed: p.seed,
		NewQdisc: func(seed uint64) (q queue.Qdisc[T], _ error) {
			q, refusal = buildSpec[T](withSeed(p.each, seed))
			return q, refusal
		},
	})
	if refusal != nil {
		return nil, fmt.Errorf("each: %w", refusal)
	}
	return q, err
}

func buildWFQ[T any](p wfqPlan) (queue.Qdisc[T], error) {
	for i, text := range p.qdiscs {
		if text == "" {
			continue
		}
		q, err := buildSpec[T](text)
		if err != nil {
			return nil, fmt.Errorf("class %d: qdisc: %w", i+1, err)
		}
		p.config.Classes[i].Qdisc = q
	}
	return fair.NewWFQ[T](p.config)
}

// checkReserve refuses a nest whose Qdiscs would together reserve too much, before
// any is made.
func checkReserve(p Plan) error {
	switch p.(type) {
	case perPeerPlan, wfqPlan:
		return sched.CheckReserved(reserved(p))
	default:
		return nil // its constructor checks
	}
}

// reserved returns roughly the bytes that a plan allocates up front.
func reserved(p Plan) float64 {
	switch c := p.(type) {
	case queue.Config:
		return reservedFor(c.Limits, 0)
	case fair.DualPI2Config:
		return reservedFor(c.Limits, 0)
	case fair.FQConfig:
		if c.Peers != nil {
			return reservedFor(c.Limits, 3)
		}
		return reservedFor(c.Limits, 1)
	case cake.Config:
		return reservedFor(c.Limits, 3)
	case fair.WFQConfig:
		return float64(len(c.Classes)) * reservedFor(c.Limits, 0)
	case wfqPlan:
		total := reserved(c.config)
		for _, text := range c.qdiscs {
			total += reservedBySpec(text)
		}
		return total
	case perPeerPlan:
		if c.limits.Reserve {
			return reservedFor(c.limits, 2) + sched.ReservedQdiscs*(sched.QueueBytes+reservedBySpec(c.each))
		}
		return reservedBySpec(c.each)
	default:
		return 0
	}
}

func reservedBySpec(text string) float64 {
	if text == "" {
		return 0
	}
	p, lists, _ := parse(text) // building it reports the error
	return reserved(p) + lists
}

// reservedFor counts the packets, and so many tables of queues.
func reservedFor(limits queue.Limits, tables int) float64 {
	ledger, _ := queue.NewLedger[struct{}](limits) // the constructor reports the error
	n := ledger.Reserved()
	if n == 0 {
		return 0
	}
	return float64(sched.PacketsOnly(n)) + float64(tables)*float64(sched.MostQueues(n))*sched.QueueBytes
}
