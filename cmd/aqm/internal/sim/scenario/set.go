package scenario

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/catalog"
	"github.com/aqm/aqm/internal/suggest"
)

// Set changes one key of a scenario that has been read. The caller must Check it again.
//
//	link.KEY    of every link      link.0.KEY      of the first
//	class.KEY   of every class     class.NAME.KEY  of the class with that name
//	qdisc.KEY   of every discipline that has the key and does not set it; see catalog.Vary
func (f *File) Set(path, text string) error {
	part, rest, _ := strings.Cut(path, ".")
	which, name := "", rest
	if dot := strings.LastIndex(rest, "."); dot >= 0 {
		which, name = rest[:dot], rest[dot+1:]
	}
	var chosen []keys
	switch s := &f.Scenario; part {
	case "qdisc":
		return f.setInSpecs(rest, text)
	case "link":
		for i := range s.Links {
			if which == "" || which == strconv.Itoa(i) {
				chosen = append(chosen, f.linkKeys(&s.Links[i]))
			}
		}
	case "class":
		for i := range s.Classes {
			if which == "" || which == s.Classes[i].Name {
				chosen = append(chosen, classKeys(&s.Classes[i]))
			}
		}
	default:
		return suggest.Unknown("part", part, []string{"link", "class", "qdisc"})
	}
	if len(chosen) == 0 && part == "link" {
		return fmt.Errorf("there is no link %q; they are counted from 0", which)
	}
	if len(chosen) == 0 {
		return fmt.Errorf("there is no %s %q", part, which)
	}
	for _, k := range chosen {
		maps.DeleteFunc(k, func(_ string, y key) bool { return y.Set == nil })
		if k[name].Set == nil {
			return suggest.Unknown("key", name, slices.Sorted(maps.Keys(k)))
		}
		if err := k[name].Set(text); err != nil {
			return err
		}
	}
	return nil
}

func (f *File) setInSpecs(name, text string) error {
	f.Qdiscs = slices.Clone(f.Qdiscs)
	var specs []*aqm.Spec
	for i := range f.Qdiscs {
		specs = append(specs, &f.Qdiscs[i])
	}
	for i := 0; len(f.Qdiscs) == 0 && i < len(f.Scenario.Links); i++ {
		specs = append(specs, &f.Scenario.Links[i].Queue.Spec)
	}
	err := fmt.Errorf("no discipline has a key %q that its spec leaves unset", name)
	for _, spec := range specs {
		if changed := catalog.Vary(string(*spec), name, text); changed != string(*spec) {
			if err = spec.Set(changed); err != nil {
				return err
			}
		}
	}
	return err
}
