package catalog

import (
	"fmt"
	"slices"

	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/queue"
)

// inner makes the laws inside a scheduler from their specs.
type inner struct {
	keys *spec.Keys
	law  string // for those that have none of their own
}

// innerKeys declares "law", and the common keys that pass on to it.
func innerKeys(k *spec.Keys, about string) *inner {
	in := &inner{keys: k, law: "codel"}
	specKey(k, "law", &in.law, about+", such as (red min=5 max=15); fifo for none")
	k.Size("target", new(queue.Size), "the target of a law that sets none").Shows("the law's")
	k.ECN(new(bool))
	return in
}

// build makes one law. What its spec leaves unset comes from the scheduler's.
func (in *inner) build(text string, seed uint64) (queue.Law, error) {
	own, _, err := read(text)
	if err != nil {
		return nil, fmt.Errorf("law: %w", err)
	}
	if own.Given("limit") && !own.Given("avpkt") {
		return nil, fmt.Errorf("law %q has a limit; give that to the scheduler or the class", spec.Tidy(text))
	}
	p, err := Parse(withSeed(inherit(in.keys, text, "target", "ecn"), seed))
	if err != nil {
		return nil, fmt.Errorf("law: %w", err)
	}
	c, single := p.(queue.Config)
	if !single || c.Policy != queue.TailDrop {
		return nil, fmt.Errorf("law: %s is not a law over a single queue", spec.Name(text))
	}
	return c.Law, nil
}

// inherit gives a spec those of the named settings of k that it leaves unset.
func inherit(k *spec.Keys, text string, names ...string) string {
	for _, s := range k.Settings {
		if !slices.Contains(names, s.Name) {
			continue
		}
		if s.Name == "target" { // a bare number is not in packets everywhere
			size, _ := queue.ParseSize(s.Text) // its key has checked it
			s.Text = size.String()
		}
		text = Default(text, s.Name, s.Text)
	}
	return text
}

// specKey declares a key whose value is another spec, in parentheses if it has keys.
func specKey(k *spec.Keys, name string, field *string, about string) {
	spec.Bind(k, name, field, about, func(text string) (string, error) { return text, nil })
}
