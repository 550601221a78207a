package scenario

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/tomlfile"
	"github.com/aqm/aqm/internal/catalog"
	"github.com/aqm/aqm/internal/suggest"
	"github.com/aqm/aqm/internal/units"
	"github.com/aqm/aqm/sim"
)

type (
	key  = tomlfile.Key
	keys = tomlfile.Keys
)

// value is the key that stores what parse reads.
func value[V comparable](into *V, parse func(string) (V, error)) key {
	return key{
		Set: func(text string) (err error) {
			*into, err = parse(text)
			return err
		},
		Get: func() string {
			if *into == *new(V) {
				return ""
			}
			return literal(*into)
		},
	}
}

// tables is the key that opens one more element of a slice.
func tables[V any](into *[]V, keysOf func(*V) keys) key {
	k := key{Open: func() keys {
		*into = append(*into, *new(V))
		return keysOf(&(*into)[len(*into)-1])
	}}
	for i := range *into {
		k.Filled = append(k.Filled, keysOf(&(*into)[i]))
	}
	return k
}

// table is the key that opens a part of which there is at most one.
func table[V any](into **V, keysOf func(*V) keys) key {
	k := key{Open: func() keys {
		*into = cmp.Or(*into, new(V))
		return keysOf(*into)
	}}
	if *into != nil {
		k.Filled = []keys{keysOf(*into)}
	}
	return k
}

// Bytes reads a size such as 1500, "1500b" or "12kb".
func Bytes(text string) (int, error) { return tomlfile.Whole(text, units.Bytes) }

// Packets reads a number of packets, such as 200 or "200p".
func Packets(text string) (int, error) { return tomlfile.Whole(text, units.Packets) }

// Requirement reads the loss that a flow can bear, such as "1%" or 0.01.
func Requirement(text string) (float64, error) {
	loss, err := tomlfile.Positive(units.Number)(text)
	if err == nil && loss >= 1 {
		err = fmt.Errorf("%s is not below 100%%; write a share such as 1%% or 0.01", text)
	}
	return loss, err
}

// newRequirement is Requirement, or "none".
func newRequirement(text string) (float64, error) {
	if strings.EqualFold(text, "none") {
		return 0, nil
	}
	return Requirement(text)
}

func share(text string) (float64, error) {
	n, err := units.Number(text)
	if err == nil && n >= 1 && text != "100%" {
		err = fmt.Errorf(`%s is not below 100%%; write a share such as "1%%" or 0.01`, text)
	}
	return n, err
}

func slips(name, text string) []string {
	switch {
	case strings.HasSuffix(name, "rate"):
		return units.RateSlips(text)
	case strings.HasSuffix(name, "qdisc"):
		return catalog.Slips(text)
	}
	return nil
}

func seed(text string) (uint64, error) {
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%q is not a whole number from 0 to 2^64-1", text)
	}
	return n, nil
}

func group(text string) (uint32, error) {
	n, err := tomlfile.Count(text)
	return uint32(n), err
}

func spec(text string) (s aqm.Spec, err error) {
	err = s.Set(text)
	return s, err
}

// oneOf returns the place of text among names.
func oneOf(what, text string, names []string) (int, error) {
	if i := slices.Index(names, strings.ToLower(text)); i >= 0 {
		return i, nil
	}
	return 0, suggest.Unknown(what, text, names)
}

func kind(text string) (sim.Kind, error) {
	var names []string
	for k := range sim.Probe + 1 {
		names = append(names, k.String())
	}
	i, err := oneOf("kind", text, names)
	return sim.Kind(i), err
}

// Controller reads the name of a congestion control.
func Controller(text string) (string, error) {
	_, err := oneOf("congestion control", text, sim.Controllers())
	return strings.ToLower(text), err
}

// dist reads "MEAN", "exponential MEAN" or "pareto MEAN SHAPE".
func dist[T int | time.Duration](parse func(string) (T, error)) func(string) (sim.Dist[T], error) {
	return func(text string) (sim.Dist[T], error) {
		words := strings.Fields(text)
		if len(words) < 2 || !unicode.IsLetter(rune(text[0])) {
			mean, err := parse(text)
			return sim.Fixed(mean), err
		}
		family, err := oneOf("distribution", words[0], []string{"exponential", "pareto"})
		if err != nil {
			return sim.Dist[T]{}, err
		}
		if family == 0 {
			mean, err := parse(strings.Join(words[1:], " "))
			return sim.Exponential(mean), err
		}
		shape, err := strconv.ParseFloat(words[len(words)-1], 64)
		if err != nil || len(words) < 3 {
			return sim.Dist[T]{}, fmt.Errorf(`%q must be "pareto MEAN SHAPE", with a shape such as 1.2`, text)
		}
		mean, err := parse(strings.Join(words[1:len(words)-1], " "))
		return sim.Pareto(mean, shape), err
	}
}
