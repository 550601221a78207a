package catalog

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/queue"
)

// inner makes the laws inside a scheduler from their specs.
type inner struct {
	keys      *spec.Keys
	law       string // for those that have none of their own
	forAddOns []spec.Setting
}

// innerKeys declares "law", and the common keys that pass on to it.
func innerKeys(k *spec.Keys, about string) *inner {
	in := &inner{keys: k, law: "codel"}
	specKey(k, "law", &in.law, about+", such as (red min=5 max=15); fifo for none")
	k.Size("target", new(queue.Size), "the target of a law that sets none").Shows("the law's")
	k.ECN(new(bool))
	return in
}

// build makes one law, and returns its keys. What its spec leaves unset comes from the scheduler's.
func (in *inner) build(text string, seed uint64) (queue.Law, *spec.Keys, error) {
	settings := append(passedOn(in.keys, "target", "ecn"), spec.Setting{Name: "seed", Text: strconv.FormatUint(seed, 10)})
	if isOfFamily(text, addOn) {
		settings = slices.Concat(settings, passedOn(in.keys, "reserve"), in.forAddOns)
	}
	return parseLaw(text, settings)
}

// parseLaw makes the law inside another discipline, and returns its keys. The law
// of a FIFO is nil.
func parseLaw(text string, inherited []spec.Setting) (queue.Law, *spec.Keys, error) {
	k, makePlan, err := read(text)
	if err != nil {
		return nil, nil, fmt.Errorf("law: %w", err)
	}
	if k.Given("limit") && !k.Given("avpkt") {
		return nil, nil, fmt.Errorf("law %q has a limit; give that to the add-on, the scheduler or the class", spec.Tidy(text))
	}
	if isOfFamily(text, ownLaws) {
		// A key of a user's law may share its name with a default that is meant for ours.
		inherited = slices.DeleteFunc(slices.Clone(inherited), func(s spec.Setting) bool { return !slices.Contains(shared, s.Name) })
	}
	k.Inherit(inherited)
	if err := k.Apply(); err != nil {
		return nil, nil, fmt.Errorf("law: %w", err)
	}
	p, err := makePlan()
	if err != nil {
		return nil, nil, fmt.Errorf("law: %w", err)
	}
	c, single := p.(queue.Config)
	if !single {
		return nil, nil, fmt.Errorf("law: %s is not a law over a single queue: it has several; "+
			`for an add-on on each flow, write "fq law=(predictor law=pie)" or the like`, spec.Name(text))
	}
	if c.Policy != queue.TailDrop {
		return nil, nil, fmt.Errorf("law: %s is not a law over a single queue: it only chooses what a full queue drops", spec.Name(text))
	}
	return c.Law, k, nil
}

// passedOn returns the named settings of k, in a form that any discipline reads alike.
func passedOn(k *spec.Keys, names ...string) (settings []spec.Setting) {
	for _, s := range k.Settings {
		if !slices.Contains(names, s.Name) {
			continue
		}
		if s.Name == "target" { // a bare number is not in packets everywhere
			size, _ := queue.ParseSize(s.Text) // its key has checked it
			s.Text = size.String()
		}
		settings = append(settings, s)
	}
	return settings
}

// inherit gives a spec those of the named settings of k that it leaves unset.
func inherit(k *spec.Keys, text string, names ...string) string {
	for _, s := range passedOn(k, names...) {
		text = Default(text, s.Name, s.Text)
	}
	return text
}

// specKey declares a key whose value is another spec, in parentheses if it has keys.
func specKey(k *spec.Keys, name string, field *string, about string) {
	spec.Bind(k, name, field, about, func(text string) (string, error) { return text, nil })
}
