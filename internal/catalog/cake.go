package catalog

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aqm/aqm/cake"
	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/internal/units"
	"github.com/aqm/aqm/queue"
)

func defineCOBALT(k *spec.Keys) lawMaker {
	c := cake.COBALTConfig{Target: queue.Delay(codel.DefaultTarget), Interval: codel.DefaultInterval}
	marks := true
	k.TCTarget(&c.Target, "the standing wait to allow")
	k.TCDuration("interval", &c.Interval, "how long the wait may stay above the target; about a round trip")
	k.LinkRate(&c.Rate).Shows("unknown")
	k.ECN(&marks)
	k.Seed(&c.Seed)
	return func() (queue.Law, error) {
		c.NoECN = !marks
		return cake.NewCOBALT(c)
	}
}

// defineCAKE declares the options of tc-cake(8).
func defineCAKE(k *spec.Keys) planner {
	c := &cake.Config{MTU: cake.DefaultMTU}
	marks := true
	k.Limits.Limit = queue.Packets(cake.DefaultLimit)
	bandwidthKeys(k, c)
	roundTripKey(k, &c.RTT)
	k.TCTarget(&c.Target, "the standing wait to allow; a twentieth of rtt")
	spec.Choice(k, "tins", &c.Tins, cake.Precedence,
		"the classes by DSCP, as a word alone: diffserv3, diffserv4, diffserv8, besteffort or precedence")
	k.Word("diffserv", "tins", "diffserv4")
	spec.Choice(k, "isolation", &c.Isolation, cake.FlowBlind,
		"who gets a fair share, as a word alone: triple-isolate, dual-srchost, dual-dsthost, flows, hosts, srchost, dsthost or flowblind")
	k.Flag("ingress", &c.Ingress, "charges dropped packets to the rate, for a queue behind the bottleneck")
	k.Word("egress", "ingress", "off")
	k.Flag("wash", &c.Wash, "clears the DSCP once it has been read").Repeats()
	ackFilterKeys(k, &c.AckFilter)
	frame := framingKeys(k, c)
	k.Count("mtu", &c.MTU, "the size of a full packet, from which a slow tin's target follows")
	k.Bytes("memlimit", &k.Limits.ByteLimit, "the most bytes that the queue holds").OrZero().Repeats()
	k.ECN(&marks)
	k.Seed(&c.Seed)
	kernelOnlyKeys(k)
	routerKeys(k)
	return func() (Plan, error) {
		if !k.Given("limit") { // Linux has only memlimit, and charges a packet for its whole buffer
			const leastBuffer = 512
			k.Limits.Limit = queue.Packets(float64(min(max(k.Limits.ByteLimit/leastBuffer, cake.DefaultLimit), queue.MaxPackets)))
		}
		c.Limits, c.NoECN = k.Limits, !marks
		err := frame()
		return *c, err
	}
}

func bandwidthKeys(k *spec.Keys, c *cake.Config) {
	spec.Bind(k, "bandwidth", &c.Bandwidth, "the rate to shape to", func(text string) (queue.Rate, error) {
		c.AutoRate = false                                                                // in tc it must follow the bandwidth
		if bits, err := units.Rate(text); text == "unlimited" || err == nil && bits < 8 { // tc counts whole bytes
			return 0, nil
		}
		if strings.HasSuffix(text, "%") {
			return 0, fmt.Errorf("%q is a share of a device's speed, and there is no device; give a rate, such as 20mbit", text)
		}
		return queue.ParseRate(text)
	}).OrZero().Shows("unlimited").Slips(units.RateSlips)
	k.Words("bandwidth", "unlimited")
	k.Flag("autorate-ingress", &c.AutoRate, "shapes to just under the rate at which packets arrive; put it after bandwidth").Repeats()
	k.Word("autorate_ingress", "autorate-ingress", "on") // as tc spelled it until 2018
}

var roundTrips = map[string]time.Duration{
	"datacentre": 100 * time.Microsecond, "lan": time.Millisecond, "metro": 10 * time.Millisecond,
	"regional": 30 * time.Millisecond, "internet": 100 * time.Millisecond, "oceanic": 300 * time.Millisecond,
	"satellite": time.Second, "interplanetary": 1000 * time.Second,
}

func roundTripKey(k *spec.Keys, rtt *time.Duration) {
	const about = "the round trip to suit; or, alone, datacentre, lan, metro, regional, internet, oceanic, satellite or interplanetary"
	var preset string
	*rtt = codel.DefaultInterval
	spec.Bind(k, "rtt", rtt, about, func(text string) (time.Duration, error) {
		if roundTrips[text] == 0 {
			return units.Time(spec.WithUnit(text, "us"))
		}
		if preset != "" {
			return 0, fmt.Errorf("%s and %s both set it", preset, text)
		}
		preset = text
		return roundTrips[text], nil
	}).OrZero().Slips(units.MicrosecondSlips)
	k.Words("rtt", slices.Collect(maps.Keys(roundTrips))...)
}

func ackFilterKeys(k *spec.Keys, filter *cake.AckFilter) {
	declare := func(kind cake.AckFilter, about string) {
		on := new(bool)
		k.Flag(kind.String(), on, about).Repeats().Then(func() {
			if *filter = cake.KeepAcks; *on {
				*filter = kind
			}
		})
	}
	declare(cake.FilterAcks, "drops queued TCP acknowledgements that a newer one repeats, but for one")
	declare(cake.FilterAcksAggressively, "drops that one too")
	k.Word(cake.KeepAcks.String(), cake.FilterAcks.String(), "off")
}

// framingKeys declares the keys that queue.ParseFraming reads, since their order
// matters, and returns the function that has it read them.
func framingKeys(k *spec.Keys, c *cake.Config) func() error {
	var words []string
	collect := func(prefix string) func(string) error {
		return func(text string) error {
			words = append(words, strings.Fields(prefix+text)...)
			return nil
		}
	}
	k.Add("overhead", "the bytes that the line adds to each packet; may be negative", "0", collect("overhead ")).Repeats()
	k.Add("mpu", "the least that a packet takes on the line", "0", collect("mpu ")).Repeats()
	k.Add("framing", "the kind of line, as words alone: atm, ptm, docsis, ethernet, pppoe-ptm and tc's others", "raw", collect(""))
	k.Words("framing", queue.FramingWords()...)
	return func() (err error) {
		c.Framing, err = queue.ParseFraming(strings.Join(words, " "))
		c.FromIP = !slices.Contains(words, "raw") && (c.Framing.Overhead != 0 || slices.Contains(words, "overhead"))
		return err
	}
}

// kernelOnlyKeys declares the words that mean nothing outside Linux.
func kernelOnlyKeys(k *spec.Keys) {
	splits := true
	k.Flag("nat", new(bool), "no effect: queue packets before translating them, or give them a Hosts method").Repeats()
	k.Flag("split-gso", &splits, "no effect: a host splits super-packets before it queues them")
	k.Word("no-split-gso", "split-gso", "off")
	k.Add("fwmark", "no effect: choose a packet's tin with Meta.WithDSCP", "0", func(text string) error {
		if _, err := strconv.ParseUint(text, 0, 32); err != nil {
			return fmt.Errorf("%q is not a mask of 32 bits, such as 0xff00", text)
		}
		return nil
	}).Repeats()
}

// routerKeys declares the words of the builds of tc on routers that Linux's own lacks.
func routerKeys(k *spec.Keys) {
	ignore := func(string) error { return nil }
	// Some Congestion Experienced (SCE) is an early, milder mark from outside Linux.
	sce := k.Add("sce-thresh", "", "", ignore).Slips(func(text string) []string {
		if text == "off" {
			return nil
		}
		return []string{"has no effect: this cake sends no SCE marks"}
	})
	k.Word("no-sce", sce.Name, "off")
	k.Word("sce", sce.Name, "1")
	k.Word("sce-single", sce.Name, "1")
	// It says that the overhead counts from the IP header, as it always does.
	viaEthernet := k.Flag("via-ethernet", new(bool), "").Repeats()
	sce.Hidden, viaEthernet.Hidden = true, true
}

// listedAs returns the name under which a discipline is in the catalogue. Linux's
// cake_mq is one cake for each of a device's queues, and a Qdisc is one queue.
func listedAs(name string) string { return cmp.Or(map[string]string{"cake_mq": "cake"}[name], name) }
