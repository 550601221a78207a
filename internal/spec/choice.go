package spec

import (
	"fmt"
	"slices"

	"github.com/aqm/aqm/internal/suggest"
)

// This file declares keys that tc sets with one word, as "diffserv4" stands for
// "tins=diffserv4". As in tc, the last word for a key wins.

// Word lets word alone stand for a key, which must be declared, with the given value.
func (k *Keys) Word(word, key, text string) {
	if k.shorthands == nil {
		k.shorthands = map[string]Setting{}
	}
	k.shorthands[word] = Setting{k.Find(key).Repeats().Name, text}
}

// Words lets each of a key's values stand alone, without the key's name.
func (k *Keys) Words(key string, values ...string) {
	for _, value := range values {
		k.Word(value, key, value)
	}
}

// Slips has f explain values of the key that are valid but unlikely to be meant.
func (y *Key) Slips(f func(text string) []string) *Key { y.slips = f; return y }

type named interface {
	~uint8
	fmt.Stringer
}

// Choice declares a key whose values, from zero to last, go by their names. A
// name may stand alone.
func Choice[E named](k *Keys, name string, field *E, last E, about string) {
	var names []string
	for value := range last + 1 {
		names = append(names, value.String())
	}
	k.Add(name, about, (*field).String(), func(text string) error {
		i := slices.Index(names, text)
		if i < 0 {
			return suggest.Unknown("value", text, names)
		}
		*field = E(i)
		return nil
	})
	k.Words(name, names...)
}
