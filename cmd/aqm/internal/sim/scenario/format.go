package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Format returns the text of a file that reads as f. It fails if f has something
// that only Go can say, such as a Law, or a trace, whose name it no longer knows.
func (f *File) Format() (string, error) {
	var text strings.Builder
	s := f.Scenario
	// These two may be zero, which is not their default.
	fmt.Fprintf(&text, "version = %d\nwarmup = %s\nseed = %d\n", Version, literal(s.Warmup), s.Seed)
	top := f.keys()
	delete(top, "warmup")
	delete(top, "seed")
	write(&text, top, "")

	again, err := parse([]byte(text.String()), f.Fluid, "")
	if err != nil {
		return "", err
	}
	if !reflect.DeepEqual(again.Scenario, s) {
		return "", errors.New("the scenario has a part that a file cannot hold")
	}
	return text.String(), nil
}

// leading are the keys that are written before the others, which are in alphabetical order.
var leading = []string{"title", "name", "kind", "flows", "at", "from", "rate", "duration", "link"}

// write adds the values that are set, and then the tables.
func write(text *strings.Builder, k keys, prefix string) {
	place := func(name string) uint { return uint(slices.Index(leading, name)) } // -1 comes last
	names := slices.SortedFunc(maps.Keys(k), func(a, b string) int { return cmp.Or(cmp.Compare(place(a), place(b)), cmp.Compare(a, b)) })
	for _, name := range names {
		if get := k[name].Get; get != nil && get() != "" {
			fmt.Fprintf(text, "%s = %s\n", name, get())
		}
	}
	for _, name := range names {
		for _, table := range k[name].Filled {
			fmt.Fprintf(text, "\n[[%s%s]]\n", prefix, name)
			write(text, table, prefix+name+".")
		}
	}
}

var quoted = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

// literal returns a value as TOML.
func literal(v any) string {
	switch v := v.(type) {
	case time.Duration:
		if v >= time.Second {
			return literal(strconv.FormatFloat(v.Seconds(), 'f', -1, 64) + "s")
		}
	case bool, int, uint8, uint32, float64:
		return fmt.Sprint(v)
	}
	return `"` + quoted.Replace(fmt.Sprint(v)) + `"`
}

// literals returns a list as TOML, or nothing if it is empty.
func literals[V any](list []V) string {
	if len(list) == 0 {
		return ""
	}
	var text strings.Builder
	for _, v := range list {
		fmt.Fprintf(&text, "  %s,\n", literal(v))
	}
	return "[\n" + text.String() + "]"
}
