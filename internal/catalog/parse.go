package catalog

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/internal/sched"
	"github.com/aqm/aqm/internal/spec"
)

// Parse returns the plan that a spec describes.
func Parse(text string) (Plan, error) {
	p, _, err := parse(text)
	return p, err
}

// parse also returns the bytes that the plan's priority lists reserve.
func parse(text string) (Plan, float64, error) {
	k, makePlan, err := read(text)
	if err != nil {
		return nil, 0, err
	}
	if err := k.Apply(); err != nil {
		return nil, 0, err
	}
	p, err := makePlan()
	if err != nil {
		return p, 0, err
	}
	return p, k.ListBytes, checkLists(k)
}

// checkLists refuses priority lists that would together reserve too much.
func checkLists(k *spec.Keys) error {
	if err := sched.CheckReserved(k.ListBytes); err != nil {
		return fmt.Errorf("the priority lists have too many entries: %w", err)
	}
	return nil
}

// Default returns the spec with key set to value, if its discipline has that key
// and the spec does not set it.
func Default(text, key, value string) string {
	k, _, err := read(text)
	if key = strings.ToLower(key); err != nil || k.Find(key) == nil || k.Given(key) {
		return text
	}
	if _, err := strconv.Atoi(value); err == nil && key == "limit" {
		value += "p" // in tc's form of red, a bare limit would be in bytes
	}
	return fmt.Sprintf("%s %s=%s", spec.Tidy(text), key, asWord(value))
}

// OnLink returns the spec with a link's limit in packets and its ECN, where the spec does
// not set its own. A limit of zero is none.
func OnLink(text string, limit int, ecn bool) string {
	if limit != 0 {
		text = Default(text, "limit", strconv.Itoa(limit))
	}
	if ecn {
		text = Default(text, "ecn", "on")
	}
	return text
}

// Slips explains the values in a spec that are valid but unlikely to be what was meant.
func Slips(text string) []string {
	k, _, err := read(text)
	if err != nil {
		return nil
	}
	return slipsWithin(k)
}

// slipsWithin adds those of the specs and classes that the keys hold.
func slipsWithin(k *spec.Keys) []string {
	slips := k.Slips()
	for _, s := range k.Settings {
		var inner []string
		switch s.Name {
		case "law", "each", "qdisc":
			inner = Slips(s.Text)
		case "class":
			if class, err := matchClass(s.Text, new(fair.Class), new(string), new(string)); err == nil {
				inner = slipsWithin(class)
			}
		}
		for _, slip := range inner {
			slips = append(slips, s.Name+": "+slip)
		}
	}
	return slips
}

// read finds the discipline and matches the spec's words to its keys.
func read(text string) (*spec.Keys, planner, error) {
	words, err := spec.Split(text)
	if err != nil {
		return nil, nil, err
	}
	if words = spec.WithoutTC(words); len(words) == 0 {
		words = []string{spec.DefaultName}
	}
	e, err := lookup(words[0])
	if err != nil && substitutes[words[0]] != "" {
		err = fmt.Errorf("there is no %s here; %s", words[0], substitutes[words[0]])
	}
	if err != nil {
		return nil, nil, err
	}
	k, makePlan := e.declare()
	return k, makePlan, k.Match(words[1:])
}
