// Package ramp is the arithmetic of RED's commonest case, an arrival that
// passes. It lies below both red and queue so that a Queue can inline it, and
// call the law only for the few packets that need more. That halves the cost of
// a batch.
package ramp

import (
	"reflect"
	"time"
)

// Shortest is the shortest queue at which an arrival may be signalled. The
// average lags, and a signal into a queue that has already drained only idles
// the link. ns-2's RED, which the papers used, has the same rule.
const Shortest = 2

// A Ramp is the part of RED's state that every arrival touches. Lengths are in
// bytes if InBytes, and otherwise in packets.
type Ramp struct {
	Average float64 // avg
	Spent   float64 // the sum of p_b since the last signal: count × p_b
	Draw    float64 // the random number that places the next signal

	Weight, Keep float64       // w_q and 1 − w_q
	Min          float64       // min_th
	Until        time.Duration // when the law has periodic work to do
	InBytes      bool

	// The straight piece of the curve that the average was last on: from Start to
	// End, p_b is Offset + Slope·avg. Start is at least Min.
	Start, End    float64
	Offset, Slope float64
}

// Of returns the Ramp of a law that is RED itself, which is a pointer to a struct
// that begins with one, and otherwise nil. A method would not do: a law that
// embeds RED would inherit it, and its own Mark would then be skipped.
func Of(law any) *Ramp {
	v := reflect.ValueOf(law)
	if v.Kind() != reflect.Pointer {
		return nil
	}
	if t := v.Type().Elem(); t.Kind() != reflect.Struct || t.NumField() == 0 || t.Field(0).Type != reflect.TypeFor[Ramp]() {
		return nil
	}
	return (*Ramp)(v.UnsafePointer())
}

// Covers reports whether an arrival needs nothing but the arithmetic below.
func (r *Ramp) Covers(now time.Duration, packets int) bool {
	return now < r.Until && (packets >= Shortest || packets == 0 && r.Average == 0)
}

// Length returns the queue's length in the Ramp's unit.
func (r *Ramp) Length(packets int, bytes int64) float64 {
	if !r.InBytes {
		bytes = int64(packets)
	}
	return float64(bytes)
}

// Fold returns the next average: (1 − w_q)·avg + w_q·q.
func (r *Ramp) Fold(average, length float64) float64 { return average*r.Keep + length*r.Weight }

// Line returns p_b for an average from Start to End.
func (r *Ramp) Line(average float64) float64 { return r.Offset + average*r.Slope }

// Piece returns the straight piece for a run of arrivals. Below Min it is flat, at zero.
func (r *Ramp) Piece() (start, end, offset, slope float64) {
	if r.Average < r.Min && r.Spent == 0 {
		return 0, r.Min, 0, 0
	}
	return r.Start, r.End, r.Offset, r.Slope
}

// Due applies the count rule, p_a = p_b / (1 − count·p_b), which spaces signals
// uniformly. The chance of a signal within count packets is then
// count·p_b / (1 − p_b), so one draw serves the whole gap, with no division.
func (r *Ramp) Due(spent, p float64) bool { return spent > r.Draw-r.Draw*p }

// Passes reports whether an arrival that brings the average to the given value
// simply passes, and what is then spent. If not, the law must judge it.
func (r *Ramp) Passes(average, spent float64) (float64, bool) {
	if average < r.Start {
		return 0, average < r.Min
	}
	p := r.Line(average)
	return spent + p, average < r.End && !r.Due(spent+p, p)
}
