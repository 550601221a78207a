package catalog

import (
	"slices"

	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/internal/suggest"
	"github.com/aqm/aqm/queue"
)

// An Entry is a discipline in the catalogue.
type Entry struct {
	Name, Family, About string

	// define binds keys to the fields of a fresh Config, and returns the planner
	// to call once a spec has set them. The planner finds the limits in k.Limits.
	define func(k *spec.Keys) planner
}

type (
	planner  func() (Plan, error)
	lawMaker func() (queue.Law, error)
)

// single defines a discipline that is one law over one queue.
func single(define func(k *spec.Keys) lawMaker) func(k *spec.Keys) planner {
	return func(k *spec.Keys) planner {
		makeLaw := define(k)
		return func() (Plan, error) {
			law, err := makeLaw()
			return queue.Config{Law: law, Limits: k.Limits}, err
		}
	}
}

// Keys returns the keys that aqm.List shows.
func (e Entry) Keys() []*spec.Key {
	k, _ := e.declare()
	return slices.DeleteFunc(slices.Clone(k.All), func(y *spec.Key) bool { return y.Hidden || k.Find(y.Name) != y })
}

// declare returns the entry's keys, with those that every discipline has.
func (e Entry) declare() (*spec.Keys, planner) {
	k := &spec.Keys{Limits: queue.Limits{Limit: queue.Packets(queue.DefaultLimit)}}
	makePlan := e.define(k)
	k.Size("limit", &k.Limits.Limit, "the most that the queue holds")
	k.Flag("reserve", &k.Limits.Reserve, "allocates for the whole limit up front")
	// Hosts may give these to any discipline, though not all have a use for them.
	k.LinkRate(&k.Limits.Rate).Hidden = true
	k.Seed(new(uint64)).Hidden = true
	return k, makePlan
}

func lookup(name string) (Entry, error) {
	var names []string
	for _, e := range Entries() {
		if e.Name == listedAs(name) {
			return e, nil
		}
		names = append(names, e.Name)
	}
	slices.Sort(names)
	return Entry{}, suggest.Unknown("discipline", name, names)
}
