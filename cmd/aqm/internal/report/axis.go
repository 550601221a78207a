package report

import (
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
)

// An Axis describes one axis of a Plot. It spans the data, out to round numbers.
type Axis struct {
	Label string   // with its unit, as in "queue (packets)"
	Log   bool     // a logarithmic scale
	Zero  bool     // a linear scale that includes zero
	Names []string // if set, they label the values 0, 1, 2 and so on
}

// extreme bounds what is plotted, so that no span or ratio overflows.
const extreme = 1e100

func (a Axis) shows(v float64) bool { return math.Abs(v) < extreme && (!a.Log || v > 1/extreme) }

// apply styles an axis whose Min and Max are those of the data.
func (a Axis) apply(axis *plot.Axis) {
	axis.Label.Text, axis.Label.Padding, axis.Padding = a.Label, 5, 0
	axis.Color, axis.Tick.Color, axis.Tick.Length = ink, ink, 3
	letter(&axis.Label.TextStyle, 10)
	letter(&axis.Tick.Label, 9)
	low, high := axis.Min, axis.Max
	if low > high { // no data
		low, high = 1, 1
	}
	var values []float64
	switch {
	case a.Log:
		axis.Scale, values = plot.LogScale{}, logTicks(low, high)
	case a.Zero:
		values = linearTicks(min(low, 0), max(high, 0))
	default:
		values = linearTicks(low, high)
	}
	ticks := make(plot.ConstantTicks, len(values))
	for i, v := range values {
		ticks[i] = plot.Tick{Value: v, Label: strconv.FormatFloat(v, 'g', 9, 64)}
	}
	axis.Tick.Marker, axis.Min, axis.Max = ticks, values[0], values[len(values)-1]
	if a.Names != nil {
		named := make(plot.ConstantTicks, len(a.Names))
		for i, name := range a.Names {
			named[i] = plot.Tick{Value: float64(i), Label: name}
		}
		axis.Tick.Marker, axis.Min, axis.Max = named, -0.5, float64(len(named))-0.5
	}
}

func letter(style *text.Style, size vg.Length) {
	style.Font.Variant, style.Font.Size, style.Color = "Sans", size, ink
}

// linearTicks returns round numbers, evenly spaced, that enclose low and high.
func linearTicks(low, high float64) []float64 {
	if size := max(math.Abs(low), math.Abs(high)); size < 1/extreme {
		low, high = 0, 1
	} else if high-low < size*1e-6 {
		low, high = low-size/10, high+size/10
	}
	const mostSteps = 7
	decade := math.Pow(10, math.Floor(math.Log10((high-low)/mostSteps)))
	var step float64
	for _, factor := range []float64{1, 2, 5, 10} {
		if step = factor * decade; step*mostSteps >= high-low {
			break
		}
	}
	var ticks []float64
	for i := math.Floor(low/step + 1e-9); i <= math.Ceil(high/step-1e-9); i++ {
		ticks = append(ticks, i*step+0) // adding zero turns −0 into 0
	}
	return ticks
}

// logTicks returns powers of ten that enclose low and high, with their doubles
// and halves if there is room.
func logTicks(low, high float64) []float64 {
	if high < low*1.01 {
		low, high = low/1.5, high*1.5
	}
	factors := []float64{1}
	if high/low <= 1000 {
		factors = []float64{1, 2, 5}
	}
	stride := 1 + int(math.Log10(high/low)/9)
	var ticks []float64
	for power := int(math.Floor(math.Log10(low))); ; power += stride {
		for _, factor := range factors {
			v := factor * math.Pow10(power)
			if v <= low {
				ticks = ticks[:0]
			}
			if ticks = append(ticks, v); v >= high {
				return ticks
			}
		}
	}
}
