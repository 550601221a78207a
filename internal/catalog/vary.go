package catalog

import (
	"slices"
	"strings"

	"github.com/aqm/aqm/internal/spec"
)

// Vary returns the spec with key set to value in the outermost discipline that has
// the key. A key that begins with "law." or "each." passes over one discipline. The
// spec is returned as it is if it sets the key already, or if nothing in it has the key.
func Vary(text, key, value string) string {
	k, _, err := read(text)
	if err != nil {
		return text
	}
	key = strings.ToLower(key)
	holder, inner := heldBy(k)
	if y := k.Find(key); y != nil && !y.Hidden {
		if holder != "" && slices.Contains([]string{"target", "ecn"}, key) && Vary(inner, key, value) == inner {
			return text // it would only be passed on, to no effect
		}
		return Default(text, key, value)
	}
	if holder == "" {
		return Default(text, key, value)
	}
	changed := Vary(inner, strings.TrimPrefix(key, holder+"."), value)
	if changed == inner {
		return text
	}
	words := []string{spec.Name(text)}
	for _, s := range k.Settings {
		if s.Name != holder {
			words = append(words, s.Name+"="+asWord(s.Text))
		}
	}
	return strings.Join(append(words, holder+"="+asWord(changed)), " ")
}

// KeysWithin returns the names of a spec's keys, and of those of the specs that it holds.
func KeysWithin(text string) (names []string) {
	k, _, err := read(text)
	if err != nil {
		return nil
	}
	for _, y := range k.All {
		names = append(names, y.Name)
	}
	if holder, inner := heldBy(k); holder != "" {
		names = append(names, KeysWithin(inner)...)
	}
	return names
}

// heldBy returns the one spec that a discipline holds, and the key that gives it.
// Classes may each have their own, so a discipline that lists them holds none.
func heldBy(k *spec.Keys) (key, text string) {
	for _, key := range []string{"law", "each"} {
		y := k.Find(key)
		if y == nil || k.Given("class") {
			continue
		}
		if i := slices.IndexFunc(k.Settings, func(s spec.Setting) bool { return s.Name == key }); i >= 0 {
			return key, k.Settings[i].Text
		}
		return key, y.Fallback
	}
	return "", ""
}

// asWord puts a value in parentheses if it would otherwise read as several words.
func asWord(value string) string {
	if words, err := spec.Split(value); err == nil && len(words) > 1 {
		return "(" + value + ")"
	}
	return value
}
