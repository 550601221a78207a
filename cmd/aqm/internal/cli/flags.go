package cli

import (
	"fmt"
	"strings"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/units"
	"github.com/aqm/aqm/queue"
)

// A parsed is a flag whose value a function reads.
type parsed[V any] struct {
	value *V
	kind  string
	parse func(string) (V, error)
}

func (p parsed[V]) Type() string   { return p.kind }
func (p parsed[V]) String() string { return fmt.Sprint(*p.value) }

func (p parsed[V]) Set(text string) error {
	value, err := p.parse(text)
	if err == nil {
		*p.value = value
	}
	return err
}

// rateFlag reads a rate as tc writes it. What *value holds is the default.
func rateFlag(value *queue.Rate) parsed[queue.Rate] {
	return parsed[queue.Rate]{value, "rate", queue.ParseRate}
}

// timeFlag reads a time as tc writes it.
func timeFlag(value *time.Duration) parsed[time.Duration] {
	return parsed[time.Duration]{value, "time", units.Time}
}

// specList is a --qdisc flag that may repeat. A single one is an *aqm.Spec.
type specList []aqm.Spec

func (specList) Type() string { return "spec" }

func (l specList) String() string {
	names := make([]string, len(l))
	for i, spec := range l {
		names[i] = spec.String()
	}
	return strings.Join(names, ", ")
}

func (l *specList) Set(text string) error {
	var spec aqm.Spec
	if err := spec.Set(text); err != nil {
		return err
	}
	*l = append(*l, spec)
	return nil
}
