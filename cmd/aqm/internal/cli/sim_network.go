package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/cmd/aqm/internal/tomlfile"
	"github.com/aqm/aqm/internal/units"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// maxRTT is the simulator's limit, which it would report as that of a link's delay.
const maxRTT = time.Minute

// networkFlags are the flags of aqm sim that say what to simulate.
type networkFlags struct {
	sim.Dumbbell
	qdiscs   specList
	seeds    int
	sample   time.Duration
	fluid    bool
	trace    string
	autorate bool
	flags    *pflag.FlagSet
}

// positiveFlag is a flag that refuses zero.
func positiveFlag[V comparable](value *V, kind string, parse func(string) (V, error)) parsed[V] {
	return parsed[V]{value, kind, tomlfile.Positive(parse)}
}

func declareNetwork(flags *pflag.FlagSet) *networkFlags {
	n := &networkFlags{flags: flags, seeds: 1, Dumbbell: sim.Dumbbell{
		Flows: 10, Rate: 10 * queue.Mbit, RTT: 100 * time.Millisecond, Size: 1000,
		CC: "reno", Duration: 200 * time.Second, Requirement: 0.01,
	}}
	flags.Var(&n.qdiscs, "qdisc", "a discipline, such as \"red min=20 max=60\"; repeat it to compare several")
	flags.Var(positiveFlag(&n.Flows, "count", tomlfile.Count), "flows", "endless TCP flows")
	flags.Var(rateFlag(&n.Rate), "rate", "of the bottleneck")
	flags.Var(positiveFlag(&n.RTT, "time", units.Time), "rtt", "mean round trip; each flow's is within 10 % of it")
	flags.Var(positiveFlag(&n.Size, "bytes", scenario.Bytes), "size", "of a packet, headers included")
	flags.Var(positiveFlag(&n.Limit, "packets", scenario.Packets), "limit", "the buffer, unless the spec sets one")
	flags.BoolVar(&n.ECN, "ecn", false, "turn ECN on at the senders and the queue")
	flags.Var(parsed[string]{&n.CC, "name", scenario.Controller}, "cc", "congestion control: "+strings.Join(sim.Controllers(), ", "))
	flags.Var(parsed[int]{&n.Priority, "count", tomlfile.Count}, "priority", "how many of the flows state a loss requirement")
	flags.Var(parsed[float64]{&n.Requirement, "share", scenario.Requirement}, "requirement", "the loss that those flows can bear, such as 1%")
	flags.Var(positiveFlag(&n.Duration, "time", units.Time), "duration", "simulated time")
	flags.Var(timeFlag(&n.Warmup), "warmup", "time before measuring starts (default half the duration)")
	flags.Uint64Var(&n.Seed, "seed", 1, "decides all chance in the run")
	flags.Var(positiveFlag(&n.seeds, "count", tomlfile.Count), "seeds", "runs of each discipline, for 95 % confidence intervals")
	flags.Var(positiveFlag(&n.sample, "time", units.Time), "sample", "spacing of the time series (default 1/2000 of the duration)")
	flags.StringVar(&n.trace, "trace", "", "take the bottleneck's capacity from this `file`, of Mahimahi's milliseconds or of seconds and Mbit/s, and add a light flow")
	flags.BoolVar(&n.autorate, "autorate", false, "make the bottleneck a 1000-packet FIFO, and put the discipline before it at a rate that it finds")
	flags.BoolVar(&n.fluid, "fluid", false, "solve the delay equations instead of simulating packets; for any number of flows")
	flags.Lookup("warmup").DefValue, flags.Lookup("sample").DefValue = "", ""
	return n
}

// scenario returns the file that args name, or else the dumbbell, with the
// flags applied.
func (n *networkFlags) scenario(args []string) (*scenario.File, error) {
	f, err := n.base(args)
	if err != nil {
		return nil, err
	}
	s, given := &f.Scenario, n.flags.Changed
	if given("qdisc") {
		f.Qdiscs = n.qdiscs
	}
	if given("seeds") {
		f.Seeds = n.seeds
	}
	if given("seed") {
		s.Seed = n.Seed
	}
	if given("sample") {
		s.Sample = n.sample
	}
	if given("duration") {
		s.Duration, s.Warmup = n.Duration, n.Duration/2
	}
	if given("warmup") {
		s.Warmup = n.Warmup
	}
	for i := range s.Links {
		if given("limit") {
			s.Links[i].Queue.Limit = n.Limit
		}
		if given("ecn") {
			s.Links[i].Queue.ECN = n.ECN
		}
	}
	for i := range s.Classes {
		if c := &s.Classes[i]; c.Kind == sim.TCP || c.Kind == sim.Web {
			if given("cc") {
				c.CC = n.CC
			}
			if given("ecn") {
				c.ECN = n.ECN
			}
		}
	}
	return f, nil
}

func (n *networkFlags) base(args []string) (*scenario.File, error) {
	switch {
	case len(args) > 1:
		return nil, usagef("sim takes one scenario file, but got %q; put a spec that has spaces in quotes", args)
	case len(args) == 1:
		f, err := n.load(args[0])
		if errors.Is(err, fs.ErrNotExist) && !strings.ContainsAny(args[0], `./\`) {
			err = fmt.Errorf("%w; if that is no scenario file, put a spec that has spaces in quotes, or write a switch as --ecn=false", err)
		}
		return f, err
	case n.RTT > maxRTT:
		return nil, usagef("--rtt is %v; it must be at most %v", n.RTT, maxRTT)
	case n.Priority > n.Flows:
		return nil, usagef("--priority is %d, but there are only %d flows", n.Priority, n.Flows)
	case n.flags.Changed("requirement") && !n.flags.Changed("priority"):
		return nil, usagef("--requirement needs --priority, the number of flows that state it")
	case n.flags.Changed("trace") && n.trace == "":
		return nil, usagef("--trace needs the name of a file")
	case n.trace != "" && n.flags.Changed("rate"):
		return nil, usagef("--trace and --rate both give the bottleneck's capacity")
	case n.fluid && n.trace != "":
		return nil, usagef("--fluid cannot follow a --trace; leave it out, to simulate packets")
	case n.fluid && n.autorate:
		return nil, usagef("--fluid has no --autorate; leave it out, to simulate packets")
	}
	f := &scenario.File{Scenario: n.Scenario(), Seeds: 1, Fluid: n.fluid}
	return f, n.hideRate(f)
}

// hideRate applies --trace and --autorate to the dumbbell.
func (n *networkFlags) hideRate(f *scenario.File) error {
	s := &f.Scenario
	if n.autorate {
		s.Links[0].Shaper = new(sim.Shaper)
	}
	if n.autorate || n.trace != "" {
		s.Classes = append(s.Classes, sim.Class{Name: "probe", Kind: sim.Probe, RTT: n.RTT})
	}
	if n.trace == "" {
		return nil
	}
	trace, err := scenario.LoadCapacity(n.trace)
	s.Links[0].Rate, s.Links[0].Capacity = 0, trace.Capacity
	f.NoteTrace(trace)
	return err
}

// className is how an error names a class of traffic.
var className = regexp.MustCompile(`class "\w+": `)

// check returns what is wrong with f. The classes of a dumbbell go unnamed, since
// its user wrote none.
func (n *networkFlags) check(f *scenario.File) error {
	err := f.Check()
	switch {
	case err == nil:
		return nil
	case n.flags.NArg() == 0:
		return usageError{errors.New(className.ReplaceAllString(err.Error(), ""))}
	default:
		return usageError{err}
	}
}

// dumbbellFlags are those that a scenario file replaces.
var dumbbellFlags = []string{"flows", "rate", "rtt", "size", "priority", "requirement", "trace", "autorate"}

func (n *networkFlags) load(name string) (*scenario.File, error) {
	read := scenario.Load
	if n.fluid {
		read = scenario.LoadFluid
	}
	f, err := read(name)
	if errors.Is(err, fs.ErrNotExist) && strings.Contains(name, "=") {
		return nil, usagef("%w; put a spec that has spaces in quotes", err)
	}
	if err != nil {
		return nil, err
	}
	for _, flag := range dumbbellFlags {
		if n.flags.Changed(flag) {
			return nil, usagef("--%s describes the dumbbell; with a scenario file, set it in the file", flag)
		}
	}
	return f, nil
}

// lacksECN reports whether --cc names a sender that is pointless without the
// ECN that it has not been given.
func (n *networkFlags) lacksECN(f *scenario.File) bool {
	for _, c := range f.Scenario.Classes {
		if c.ECN {
			return false
		}
	}
	return n.CC != "reno" && n.CC != "cubic" && n.CC != "bbr"
}
