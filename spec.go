package aqm

import (
	"fmt"

	"github.com/aqm/aqm/internal/catalog"
	"github.com/aqm/aqm/internal/spec"
)

// A Spec names a discipline and sets its parameters:
//
//	red min=20 max=60 ecn
//	codel target 5ms interval 100ms noecn
//
// A whole tc command, or a line that tc qdisc show prints, is a Spec too.
// Letter case and extra spaces do not matter. The empty Spec is the default
// discipline. A *Spec is a flag.Value, and a string in JSON, YAML and TOML. It
// is checked as it is read if the decoder honours encoding.TextUnmarshaler for
// strings, and by New in any case.
type Spec string

// Name returns the name of the discipline, in lower case.
func (s Spec) Name() string { return spec.Name(string(s)) }

// Default returns s with key set to value, if its discipline has that key and s
// does not set it. A host uses it to supply settings of its own, such as "limit",
// "ecn" or "seed", that the user may override.
func (s Spec) Default(key, value string) Spec { return Spec(catalog.Default(string(s), key, value)) }

// String returns the text of s with single spaces, or the default discipline's
// name if it is empty.
func (s Spec) String() string { return spec.Tidy(string(s)) }

// Set implements flag.Value. It leaves s unchanged unless New would accept text.
func (s *Spec) Set(text string) error {
	if _, err := New[struct{}](Spec(text)); err != nil {
		return err
	}
	*s = Spec(text)
	return nil
}

// Type names the kind of value, for the help text of github.com/spf13/pflag.
func (Spec) Type() string { return "spec" }

// MarshalText implements encoding.TextMarshaler.
func (s Spec) MarshalText() ([]byte, error) { return []byte(s), nil }

// UnmarshalText implements encoding.TextUnmarshaler with Set.
func (s *Spec) UnmarshalText(text []byte) error { return s.Set(string(text)) }

func (s Spec) blame(err error) error { return fmt.Errorf("%w %.80q: %w", ErrSpec, s.String(), err) }
