package sim

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/rng"
)

// A Dist is a random size or duration. The zero Dist means the default.
type Dist[T int | time.Duration] struct {
	mean   T
	family family
	shape  float64
}

type family uint8

const (
	unset family = iota
	fixed
	exponential
	pareto
)

// Fixed returns the Dist that is always value.
func Fixed[T int | time.Duration](value T) Dist[T] { return Dist[T]{mean: value, family: fixed} }

// Exponential returns the memoryless Dist with the given mean.
func Exponential[T int | time.Duration](mean T) Dist[T] {
	return Dist[T]{mean: mean, family: exponential}
}

// Pareto returns the heavy-tailed Dist with the given mean. The shape must be
// above 1; the nearer to 1, the heavier the tail.
func Pareto[T int | time.Duration](mean T, shape float64) Dist[T] {
	return Dist[T]{mean: mean, family: pareto, shape: shape}
}

// String returns the Dist as a scenario file has it, such as "exponential 2s".
func (d Dist[T]) String() string {
	switch d.family {
	case fixed:
		return fmt.Sprint(d.mean)
	case exponential:
		return fmt.Sprintf("exponential %v", d.mean)
	case pareto:
		return fmt.Sprintf("pareto %v %v", d.mean, d.shape)
	default:
		return "default"
	}
}

// maxDraw keeps the far tail from overflowing a time or a count.
const maxDraw = 1 << 55

func (d Dist[T]) draw(random *rng.Source) int64 {
	value := float64(d.mean)
	switch d.family {
	case exponential:
		value *= -math.Log(1 - random.Float64())
	case pareto:
		value *= (d.shape - 1) / d.shape * math.Pow(1-random.Float64(), -1/d.shape)
	}
	return int64(min(value, maxDraw))
}

func (d Dist[T]) check(field string, low, high T) error {
	if d.family == unset {
		return nil
	}
	var shape error
	if d.family == pareto {
		shape = check.Range(field+"'s shape", d.shape, 1.01, 100)
	}
	return cmp.Or(check.Range(field, d.mean, low, high), shape)
}
