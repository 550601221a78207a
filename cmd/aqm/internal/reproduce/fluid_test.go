package reproduce

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
)

// printedSwing integrates Tahiliani's equations 5.2.1 to 5.2.3 as printed, on the network of
// section 5.3, and returns the queue's deviation over the second 100 s. cut gives α from the
// share of packets that were marked a round trip before.
func printedSwing(flows float64, cut func(marked float64) float64) float64 {
	const step, steps, capacity, weight = 0.004, 50_000, 1250, 1e-4
	var rates, marks [steps]float64
	var length, average, mean, squares float64
	window := 1.0
	for i := range steps {
		rtt := 0.2 + length/capacity
		if rates[i], marks[i] = window/rtt, max(0, 0.1*(average-150)/50); average > 200 {
			marks[i] = 1
		}
		then := max(0, i-int(rtt/step))
		window = max(1, window+step*(1/rtt-window*cut(marks[then])/2*rates[then]*marks[then]))
		length = max(0, length+step*(flows*window/rtt-capacity))
		average += step * capacity * weight * (length - average)
		if i >= steps/2 {
			mean, squares = mean+length/(steps/2), squares+length*length/(steps/2)
		}
	}
	return math.Sqrt(squares - mean*mean)
}

// This is the evidence for the cause of the two fluid claims.
func TestSurathkalSwingsMoreByItsOwnEquations(t *testing.T) {
	for _, flows := range []float64{40, 20} {
		reno := printedSwing(flows, func(float64) float64 { return 1 })
		assert.Greater(t, printedSwing(flows, func(marked float64) float64 { return marked }), reno, "%v flows", flows)
	}
}
