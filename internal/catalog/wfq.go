package catalog

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/internal/units"
)

// defaultClasses follow the service classes of RFC 4594: telephony; control and
// interactive traffic; the rest; and what asks to go last.
var defaultClasses = []string{
	"dscp=ef,va strict",
	"dscp=cs2,cs3,cs4,cs5,cs6,cs7,af21,af22,af23,af31,af32,af33,af41,af42,af43 weight=4",
	"weight=4",
	"dscp=le,cs1 weight=1",
}

func defineWFQ(k *spec.Keys) planner {
	var (
		classes []string
		quantum = int64(fair.DefaultQuantum)
		seed    uint64
	)
	k.Add("class", "one class, such as (dscp=af41,af42 weight=3 law=(pie) limit=100), (group=7 qdisc=(auto peers)) or (dscp=ef strict cap=2mbit); may repeat",
		"four by DSCP", func(text string) error {
			classes = append(classes, text)
			return nil
		}).Repeats()
	laws := innerKeys(k, "the law of a class that names none")
	k.Bytes("quantum", &quantum, "the bytes that the lightest class sends in its turn")
	k.Seed(&seed)
	return func() (Plan, error) {
		if classes == nil {
			classes = defaultClasses
		}
		c := fair.WFQConfig{Limits: k.Limits, Quantum: int(min(quantum, math.MaxInt32))}
		seeds := rng.New(seed)
		var qdiscs []string
		for _, text := range classes {
			class, qdisc, err := parseClass(text, laws, seeds.Uint64())
			if err != nil {
				return nil, fmt.Errorf("class %.40q: %w", text, err)
			}
			c.Classes, qdiscs = append(c.Classes, class), append(qdiscs, qdisc)
		}
		if strings.Join(qdiscs, "") == "" {
			return c, nil
		}
		c.Limits = limitsOfNest(k)
		return wfqPlan{c, qdiscs}, nil
	}
}

// matchClass declares the keys of a class, and matches the text to them.
func matchClass(text string, c *fair.Class, law, qdisc *string) (*spec.Keys, error) {
	k := new(spec.Keys)
	k.Add("dscp", "", "", listOf(&c.DSCPs, units.DSCP))
	k.Add("group", "", "", listOf(&c.Groups, parseGroup))
	k.Count("weight", &c.Weight, "")
	k.Size("limit", &c.Limit, "")
	k.Flag("strict", &c.Strict, "")
	k.Rate("cap", &c.Cap, "")
	specKey(k, "law", law, "")
	specKey(k, "qdisc", qdisc, "")
	words, err := spec.Split(text)
	if err != nil {
		return nil, err
	}
	return k, k.Match(words)
}

// parseClass returns a class, and the spec of its Qdisc if it has one.
func parseClass(text string, laws *inner, seed uint64) (c fair.Class, qdisc string, err error) {
	law := laws.law
	k, err := matchClass(text, &c, &law, &qdisc)
	if err == nil {
		err = k.Apply()
	}
	switch {
	case err != nil:
	case qdisc == "":
		var keys *spec.Keys
		if c.Law, keys, err = laws.build(law, seed); err == nil {
			laws.keys.ListBytes += keys.ListBytes
			err = checkLists(laws.keys) // before the next class takes more
		}
	case k.Given("law") || k.Given("limit"):
		err = errors.New("a class with a qdisc has no law or limit; give those to the qdisc")
	default:
		qdisc = withSeed(inherit(laws.keys, qdisc, "target", "ecn", "reserve"), seed)
	}
	return c, qdisc, err
}

// listOf returns the setter of a key whose values are parted by commas.
func listOf[V any](field *[]V, parse func(string) (V, error)) func(string) error {
	return func(text string) error {
		for item := range strings.SplitSeq(text, ",") {
			value, err := parse(strings.TrimSpace(item))
			if err != nil {
				return err
			}
			*field = append(*field, value)
		}
		return nil
	}
}

func parseGroup(text string) (uint32, error) {
	n, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return 0, fmt.Errorf("%q is not a whole number from 0 to %d", text, uint32(math.MaxUint32))
	}
	return uint32(n), nil
}
