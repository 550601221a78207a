package red

// Quadratic is the curve of Nonlinear RED (NLRED): milder than the line while the
// average is low, and as strong at Max.
// It and [DoubleSlope] are as Tahiliani describes them in "Optimizing Congestion
// Avoidance and Congestion Control in Wired and Wireless Networks".
type Quadratic struct{}

// Probability implements [Curve].
func (Quadratic) Probability(x, maxP float64) float64 { return x * x * maxP }

// DoubleSlope is the curve of Double Slope RED (DSRED): two lines, which reach
// MaxP midway between the thresholds and 1 at Max. The paper's mode selector γ is
// 1 − MaxP.
type DoubleSlope struct{}

// Probability implements [Curve].
func (DoubleSlope) Probability(x, maxP float64) float64 {
	if x < 0.5 {
		return 2 * x * maxP
	}
	return maxP + (2*x-1)*(1-maxP)
}
