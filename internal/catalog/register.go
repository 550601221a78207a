package catalog

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"sync"

	"github.com/aqm/aqm/internal/rng"
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/queue"
)

// A Definition declares a law's keys as flags, and returns its constructor.
type Definition = func(keys *flag.FlagSet) func(seed uint64) (queue.Law, error)

var registry struct {
	sync.Mutex
	entries []Entry
}

func registered() []Entry {
	registry.Lock()
	defer registry.Unlock()
	return slices.Clone(registry.entries)
}

// Register adds a law to the catalogue.
func Register(name, about string, define Definition) error {
	if err := checkDefinition(name, define); err != nil {
		return err
	}
	registry.Lock()
	defer registry.Unlock()
	if slices.ContainsFunc(append(builtIn(), registry.entries...), func(e Entry) bool { return e.Name == listedAs(name) }) {
		return errors.New("the name is taken")
	}
	registry.entries = append(registry.entries, Entry{name, ownLaws, about, single(withFlags(name, define))})
	return nil
}

func checkDefinition(name string, define Definition) error {
	const form = "a lower-case letter, and then such letters, digits or underscores"
	word := regexp.MustCompile(`^[a-z][a-z0-9_]*$`)
	if !word.MatchString(name) {
		return errors.New("a name must be " + form)
	}
	if !slices.Equal(spec.WithoutTC([]string{name, "key"}), []string{name, "key"}) {
		return errors.New("the name is a word of tc's commands")
	}
	flags := flag.NewFlagSet(name, flag.ContinueOnError)
	if define == nil || define(flags) == nil {
		return errors.New("there is no constructor")
	}
	var err error
	flags.VisitAll(func(f *flag.Flag) {
		if !word.MatchString(f.Name) {
			err = fmt.Errorf("key %q: a key must be %s", f.Name, form)
		} else if slices.Contains([]string{"limit", "reserve", "seed"}, f.Name) {
			err = fmt.Errorf("key %q: every discipline has it already", f.Name)
		}
	})
	return err
}

// withFlags makes a key of each flag that a Definition declares.
func withFlags(name string, define Definition) func(*spec.Keys) lawMaker {
	return func(k *spec.Keys) lawMaker {
		flags := flag.NewFlagSet(name, flag.ContinueOnError)
		newLaw := define(flags)
		flags.VisitAll(func(f *flag.Flag) { flagKey(k, f) })
		var seed uint64
		k.Seed(&seed)
		return func() (queue.Law, error) {
			seeds := rng.New(seed) // a random one, if the spec gives none
			law, err := newLaw(cmp.Or(seed, seeds.Uint64()))
			if err == nil && law == nil {
				err = fmt.Errorf("the constructor of %s returned no law", name)
			}
			return law, err
		}
	}
}

func flagKey(k *spec.Keys, f *flag.Flag) {
	if b, ok := f.Value.(interface{ IsBoolFlag() bool }); ok && b.IsBoolFlag() {
		on := f.DefValue == "true"
		k.Flag(f.Name, &on, f.Usage).Then(func() { _ = f.Value.Set(strconv.FormatBool(on)) }) // any switch takes these
		return
	}
	k.Add(f.Name, f.Usage, cmp.Or(f.DefValue, "none"), func(text string) error {
		if err := f.Value.Set(text); err != nil {
			kind, _ := flag.UnquoteUsage(f)
			return fmt.Errorf("%q is not a valid %s: %w", text, kind, err)
		}
		return nil
	})
}
