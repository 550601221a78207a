package catalog

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/queue"
)

// defineDualPI2 declares the options of tc-dualpi2(8).
func defineDualPI2(k *spec.Keys) planner {
	const packets, mtu = 10000, 1500
	var (
		c = fair.DualPI2Config{
			Target: queue.Delay(fair.DefaultDualTarget), Interval: fair.DefaultDualInterval,
			Alpha: fair.DefaultDualAlpha, Beta: fair.DefaultDualBeta, Coupling: fair.DefaultDualCoupling,
			Step: queue.Delay(fair.DefaultDualStep), ClassicShare: fair.DefaultDualClassicShare,
		}
		typicalRTT time.Duration
		ecn        = true
	)
	k.Limits = queue.Limits{Limit: queue.Packets(packets), ByteLimit: packets * mtu}
	k.Bytes("memlimit", &k.Limits.ByteLimit, "the most bytes that the queue holds; it rises with a higher limit")
	k.TCTarget(&c.Target, "the wait to hold in the classic queue")
	k.TCDuration("tupdate", &c.Interval, "how often the probability changes")
	k.Scaled("alpha", &c.Alpha, 1, 1e6, "the integral gain, in hertz")
	k.Scaled("beta", &c.Beta, 1, 1e6, "the proportional gain, in hertz")
	k.TCDuration("max_rtt", &c.MaxRTT, "the longest round trip; derives target, tupdate, alpha and beta").Shows("none")
	k.TCDuration("typical_rtt", &typicalRTT, "the usual round trip, a sixth of max_rtt; it is the target").Shows("none")
	k.Number("coupling_factor", &c.Coupling, "the L4S probability over the root of the classic one").
		OrZero().Then(func() { c.Coupling = max(c.Coupling, spec.Negligible) })
	spec.Bind(k, "step_thresh", &c.Step, "the wait, or the packets behind it, above which an L4S packet is marked", parseStep)
	k.Count("min_qlen_step", &c.StepFloor, "the step is off while the L4S queue holds no more packets than this").OrZero().Shows("0")
	k.Scaled("classic_protection", &c.ClassicShare, 100, 100, "the percentage of the link that L4S traffic cannot take")
	k.Either("l4s_ect", "any_ect", &c.AnyECT, "sends ECT(0) to the L4S queue too")
	k.Either("drop_on_overload", "overflow", &c.SpareECT, "never drops ECN-capable packets before the limit")
	k.Either("drop_dequeue", "drop_enqueue", &c.AtArrival, "applies the probability as packets arrive")
	k.Flag("split_gso", new(true), "has no effect: the host decides what a packet is").Hidden = true
	k.ECN(&ecn).Hidden = true

	return func() (Plan, error) {
		if !ecn {
			return nil, errors.New("ecn cannot be off: L4S works by marking")
		}
		if c.MaxRTT > 0 || typicalRTT > 0 {
			deriveFromRTT(k, &c, typicalRTT)
		}
		c.Limits = k.Limits
		if limit := c.Limits.Limit; k.Given("limit") && !k.Given("memlimit") {
			c.Limits.ByteLimit = 0
			if limit.Unit() == queue.InPackets {
				c.Limits.ByteLimit = int64(max(limit.Amount(), packets)) * mtu
			}
		}
		return c, nil
	}
}

// deriveFromRTT clears what the spec did not set, for the Config to derive.
func deriveFromRTT(k *spec.Keys, c *fair.DualPI2Config, typical time.Duration) {
	const spread = 6 // max_rtt over typical_rtt
	c.MaxRTT = cmp.Or(c.MaxRTT, spread*min(typical, queue.Never/spread))
	if !k.Given("target") {
		c.Target = queue.Delay(cmp.Or(typical, c.MaxRTT/spread))
	}
	if !k.Given("tupdate") {
		c.Interval = 0
	}
	if !k.Given("alpha") {
		c.Alpha = 0
	}
	if !k.Given("beta") {
		c.Beta = 0
	}
}

// parseStep reads a time, in microseconds when bare, or a number of packets.
func parseStep(text string) (queue.Size, error) {
	for _, unit := range []string{"packets", "packet", "pkts", "pkt"} {
		if number, found := strings.CutSuffix(text, unit); found {
			text = number + "p"
		}
	}
	size, err := queue.ParseSize(spec.WithUnit(text, "us"))
	if err != nil || size.Amount() > 0 {
		return size, err
	}
	if size.Unit() == queue.InPackets { // a Config would take zero for the default
		return queue.Packets(spec.Negligible), nil
	}
	return queue.Delay(1), nil
}
