// Package spec is the grammar of spec strings. It cuts one into words, takes
// off what tc puts around it, and binds its keys to the fields of a Config.
package spec

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/aqm/aqm/internal/suggest"
	"github.com/aqm/aqm/queue"
)

// A Key is one parameter of a discipline, bound to a field of a Config.
type Key struct {
	Name, About string
	Fallback    string // the default, as List shows it
	set         func(text string) error
	slips       func(text string) []string // explains a valid value that is unlikely to be meant

	aliases []string
	bare    bool // it is on when it stands alone, and off after "no"
	zeroOK  bool // zero is a value, not a way to ask for the default
	repeat  bool // it may be given more than once
	Hidden  bool // List leaves it out
}

// Shows words the default of a key whose field is left zero.
func (y *Key) Shows(fallback string) *Key { y.Fallback = fallback; return y }

// Alias gives the key other names.
func (y *Key) Alias(names ...string) *Key { y.aliases = append(y.aliases, names...); return y }

// OrZero lets a number, time or count be zero.
func (y *Key) OrZero() *Key { y.zeroOK = true; return y }

// Repeats lets the key be given many times.
func (y *Key) Repeats() *Key { y.repeat = true; return y }

// Then has f called each time the key has been set.
func (y *Key) Then(f func()) *Key {
	set := y.set
	y.set = func(text string) error {
		err := set(text)
		f()
		return err
	}
	return y
}

// Keys are a discipline's parameters and the values that one spec gives them. A
// name may be declared twice, to set two fields.
type Keys struct {
	All      []*Key
	Settings []Setting

	// Inherited are the settings of the add-ons above, the nearest first.
	Inherited []Setting
	// Beneath are the keys of an add-on's law, once that has been made.
	Beneath *Keys

	// ListBytes is roughly what the priority add-on reserves, in this discipline and
	// in its laws, once its planner has run.
	ListBytes float64

	shorthands map[string]Setting // by the word that stands for each

	// Limits is what the keys "limit" and "reserve" set. A discipline with
	// another default changes it while it declares its keys.
	Limits queue.Limits
}

// A Setting is the text that a spec gives one key.
type Setting struct{ Name, Text string }

// Add declares a key that set stores.
func (k *Keys) Add(name, about, fallback string, set func(string) error) *Key {
	y := &Key{Name: name, About: about, Fallback: fallback, set: set}
	k.All = append(k.All, y)
	return y
}

// Find returns the key of that name or alias, or nil.
func (k *Keys) Find(name string) *Key {
	for _, y := range k.All {
		if y.Name == name || slices.Contains(y.aliases, name) {
			return y
		}
	}
	return nil
}

// Given reports whether the spec sets the key. Setters and planners may ask.
func (k *Keys) Given(name string) bool {
	y := k.Find(name)
	return y != nil && slices.ContainsFunc(k.Settings, func(s Setting) bool { return s.Name == y.Name })
}

// Inherit takes those of the settings that it has a key for and does not set itself.
func (k *Keys) Inherit(settings []Setting) {
	k.Inherited = settings
	for _, s := range settings {
		if y := k.Find(s.Name); y != nil && !k.Given(s.Name) {
			k.Settings = append(k.Settings, Setting{y.Name, s.Text})
		}
	}
}

// Match pairs the words after the discipline's name into settings.
func (k *Keys) Match(words []string) error {
	for len(words) > 0 {
		word, rest := words[0], words[1:]
		if s, ok := k.shorthands[word]; ok {
			k.Settings, words = append(k.Settings, s), rest
			continue
		}
		y, text := k.Find(word), "on"
		if off := k.Find(strings.TrimPrefix(strings.TrimPrefix(word, "no"), "_")); y == nil && off != nil && off.bare {
			y, text = off, "off"
		}
		if y == nil {
			return suggest.Unknown("key", word, k.names())
		}
		equals := len(rest) > 0 && rest[0] == "="
		if equals {
			rest = rest[1:]
		}
		if equals && text == "off" {
			return fmt.Errorf("%s takes no value", word)
		}
		if equals || !y.bare {
			if len(rest) == 0 || rest[0] == "=" || len(rest) > 1 && rest[1] == "=" {
				return fmt.Errorf("%s has no value", word)
			}
			text, rest = rest[0], rest[1:]
		}
		if k.Given(y.Name) && !y.repeat {
			return fmt.Errorf("%s is set twice", y.Name)
		}
		k.Settings, words = append(k.Settings, Setting{y.Name, text}), rest
	}
	return nil
}

func (k *Keys) names() []string {
	var names []string
	for _, y := range k.All {
		names = append(append(names, y.Name), y.aliases...)
		if y.Name == "ecn" {
			names = append(names, "noecn")
		}
	}
	return append(names, slices.Sorted(maps.Keys(k.shorthands))...)
}

// Apply stores each setting in its fields.
func (k *Keys) Apply() error {
	for _, s := range k.Settings {
		for _, y := range k.All {
			if y.Name != s.Name {
				continue
			}
			if err := y.set(s.Text); err != nil {
				return fmt.Errorf("%s: %w", s.Name, err)
			}
		}
	}
	return nil
}

// Slips explains the settings that are valid but unlikely to be what was meant.
func (k *Keys) Slips() (slips []string) {
	for _, s := range k.Settings {
		if y := k.Find(s.Name); y.slips != nil {
			for _, slip := range y.slips(s.Text) {
				slips = append(slips, s.Name+" "+slip)
			}
		}
	}
	return slips
}
