package catalog

import (
	"fmt"
	"slices"

	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/queue"
)

// shared are the keys that an add-on passes down to every law beneath it.
var shared = []string{"target", "rate", "ecn", "seed", "reserve", "rtt", "flows"}

// lawKey declares the "law" of the add-on whose type is Self, and the common keys
// that pass on to it. The law also takes the given defaults.
func lawKey[Self any](k *spec.Keys, text string, defaults ...spec.Setting) lawMaker {
	specKey(k, "law", &text, "the law beneath, or another add-on, such as (codel target=10ms)")
	k.Common(new(queue.Size), new(queue.Rate), new(bool), new(uint64))
	k.Find("target").Shows("the law's")
	k.Find("ecn").Shows("the law's")
	return func() (queue.Law, error) {
		law, keys, err := parseLaw(text, slices.Concat(passedOn(k, shared...), k.Inherited, defaults))
		if err != nil {
			return nil, err
		}
		if law == nil {
			return nil, fmt.Errorf("law: %s drops only when it is full, so it has no target or signals to work on", spec.Name(text))
		}
		if _, twice := queue.As[Self](law); twice {
			return nil, fmt.Errorf("law: %q has this add-on already, and two would each undo the other's work", spec.Tidy(text))
		}
		k.Beneath = keys
		k.ListBytes += keys.ListBytes
		return law, nil
	}
}

func isOfFamily(text, family string) bool {
	e, err := lookup(spec.Name(text))
	return err == nil && e.Family == family
}
