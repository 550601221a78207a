package spec

import (
	"fmt"
	"slices"

	"github.com/aqm/aqm/internal/suggest"
)

// This file declares keys that tc sets with one word, as "diffserv4" stands for
// "tins=diffserv4". As in tc, the last word for a key wins.

// A shorthand is a word that stands for a key with a value.
type shorthand struct{ word, text string }

// Word lets word alone stand for the key with the given value.
func (y *Key) Word(word, text string) *Key {
	y.shorthands = append(y.shorthands, shorthand{word, text})
	return y.Repeats()
}

// Words lets each of the given values stand alone, without the key's name.
func (y *Key) Words(values ...string) *Key {
	for _, value := range values {
		y.Word(value, value)
	}
	return y
}

// Slips has f explain values of the key that are valid but unlikely to be meant.
func (y *Key) Slips(f func(text string) []string) *Key { y.slips = f; return y }

// expand returns the setting that a word stands for, if it stands for one.
func (k *Keys) expand(word string) (Setting, bool) {
	for _, y := range k.All {
		for _, s := range y.shorthands {
			if s.word == word {
				return Setting{y.Name, s.text}, true
			}
		}
	}
	return Setting{}, false
}

func (y *Key) words() (words []string) {
	for _, s := range y.shorthands {
		words = append(words, s.word)
	}
	return words
}

// Choice declares a key whose values, from zero to last, go by their names. A
// name may stand alone.
func Choice[E interface {
	~uint8
	fmt.Stringer
}](k *Keys, name string, field *E, last E, about string) *Key {
	var names []string
	for value := range last + 1 {
		names = append(names, value.String())
	}
	return k.Add(name, about, (*field).String(), func(text string) error {
		i := slices.Index(names, text)
		if i < 0 {
			return suggest.Unknown("value", text, names)
		}
		*field = E(i)
		return nil
	}).Words(names...)
}
