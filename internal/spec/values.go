package spec

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/aqm/aqm/internal/units"
	"github.com/aqm/aqm/queue"
)

// This file declares keys by the kind of their value. What a field holds when
// its key is declared is the default that List shows, so the two cannot differ.

// Bind declares a key that parse reads into field. Zero is refused unless the
// key allows it, because a Config would take it for "use the default".
func Bind[V comparable](k *Keys, name string, field *V, about string, parse func(string) (V, error)) *Key {
	var zero V
	y := k.Add(name, about, "derived", nil)
	if *field != zero {
		y.Fallback = fmt.Sprint(*field)
	}
	y.set = func(text string) error {
		value, err := parse(text)
		if err != nil {
			return err
		}
		if value == zero && !y.zeroOK {
			return fmt.Errorf("%q must be above zero", text)
		}
		*field = value
		return nil
	}
	return y
}

// Number declares a real number, which may be written as a percentage.
func (k *Keys) Number(name string, field *float64, about string) *Key {
	return Bind(k, name, field, about, units.Number)
}

// Count declares a whole number.
func (k *Keys) Count(name string, field *int, about string) *Key {
	return Bind(k, name, field, about, func(text string) (int, error) {
		n, err := units.Packets(text)
		if err != nil || n != math.Trunc(n) || n > math.MaxInt32 {
			return 0, fmt.Errorf("%q is not a whole number from 0 to %d", text, math.MaxInt32)
		}
		return int(n), nil
	})
}

// Bytes declares a number of bytes.
func (k *Keys) Bytes(name string, field *int64, about string) *Key {
	return Bind(k, name, field, about, func(text string) (int64, error) {
		n, err := units.Bytes(text)
		if n > float64(queue.MaxBytes) {
			return 0, fmt.Errorf("%q is more than %d bytes", text, queue.MaxBytes)
		}
		return int64(n), err
	})
}

// Duration declares a time, which must have a unit.
func (k *Keys) Duration(name string, field *time.Duration, about string) *Key {
	return Bind(k, name, field, about, units.Time)
}

// TCDuration declares a time that, as in tc, is in microseconds when bare.
func (k *Keys) TCDuration(name string, field *time.Duration, about string) *Key {
	y := Bind(k, name, field, about, func(text string) (time.Duration, error) {
		return units.Time(WithUnit(text, "us"))
	})
	y.slips = units.MicrosecondSlips
	return y
}

// Size declares a queue size. It is in packets when bare, except in tc's form of
// red, which has avpkt and counts bytes.
func (k *Keys) Size(name string, field *queue.Size, about string) *Key {
	return Bind(k, name, field, about, func(text string) (queue.Size, error) {
		if k.Given("avpkt") {
			text = WithUnit(text, "b")
		}
		return queue.ParseSize(text)
	})
}

// TCTarget declares a target that, as in tc, is in microseconds when bare.
func (k *Keys) TCTarget(field *queue.Size, about string) {
	Bind(k, "target", field, about, func(text string) (queue.Size, error) {
		return queue.ParseSize(WithUnit(text, "us"))
	}).slips = units.MicrosecondSlips
}

// WithUnit adds a unit to a bare number.
func WithUnit(text, unit string) string {
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		return text + unit
	}
	return text
}

// Rate declares a rate.
func (k *Keys) Rate(name string, field *queue.Rate, about string) *Key {
	y := Bind(k, name, field, about, queue.ParseRate)
	y.slips = units.RateSlips
	return y
}

// Flag declares a switch: "ecn", "noecn" or "ecn=off".
func (k *Keys) Flag(name string, field *bool, about string) *Key {
	y := k.Add(name, about, "off", func(text string) error {
		switch text {
		case "on", "yes", "true", "1":
			*field = true
		case "off", "no", "false", "0":
			*field = false
		default:
			return fmt.Errorf("%q is neither on nor off", text)
		}
		return nil
	})
	if y.bare = true; *field {
		y.Fallback = "on"
	}
	return y
}

// Seed declares "seed". A Config takes zero for a random seed, so seed=0 is
// Given a stream of its own.
func (k *Keys) Seed(field *uint64) *Key {
	return k.Add("seed", "fixes the random choices", "random", func(text string) error {
		n, err := strconv.ParseUint(strings.TrimPrefix(text, "+"), 10, 64)
		if err != nil {
			return errors.New(strconv.Quote(text) + " is not a whole number that is zero or more")
		}
		*field = cmp.Or(n, 1<<63)
		return nil
	})
}

// ECN declares "ecn".
func (k *Keys) ECN(field *bool) *Key {
	return k.Flag("ecn", field, "marks ECN-capable packets instead of dropping them")
}

// LinkRate declares "rate".
func (k *Keys) LinkRate(field *queue.Rate) *Key {
	return k.Rate("rate", field, "the link's rate; the queue does not shape to it").Shows("measured")
}

// Common declares the keys that most laws share.
func (k *Keys) Common(target *queue.Size, rate *queue.Rate, ecn *bool, seed *uint64) {
	k.Size("target", target, "the standing queue to aim for")
	k.LinkRate(rate)
	k.ECN(ecn)
	k.Seed(seed)
}

// Negligible stands for zero in a Config, which takes zero for the default.
const Negligible = 1e-30

// Scaled declares a number that tc counts in fractions of the field's unit, from
// zero to most.
func (k *Keys) Scaled(name string, field *float64, perUnit, most float64, about string) {
	k.Add(name, about, fmt.Sprint(*field*perUnit), func(text string) error {
		digits := text
		if perUnit == 100 {
			digits = strings.TrimSuffix(text, "%")
		}
		n, err := strconv.ParseFloat(digits, 64)
		if err != nil || !(n >= 0 && n <= most) {
			return fmt.Errorf("%q is not a number from 0 to %v", text, most)
		}
		*field = max(n/perUnit, Negligible)
		return nil
	})
}

// Either declares two bare words that are opposites. The first is the default.
func (k *Keys) Either(usual, other string, field *bool, about string) {
	k.Flag(other, field, about+"; the opposite of "+usual)
	on := true
	y := k.Flag(usual, &on, "")
	set := y.set
	y.Hidden, y.set = true, func(text string) error {
		if k.Given(other) {
			return fmt.Errorf("it cannot be given with %s", other)
		}
		err := set(text)
		*field = !on
		return err
	}
}
