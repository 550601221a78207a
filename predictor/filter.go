package predictor

// stepsPerRTT is how many steps of the filter make one round trip, R.
const stepsPerRTT = 16

// The variances of one step, as multiples of that of a measured queue length.
// Only their ratios matter, so they hold for a link of any size.
const (
	windowNoise = 0.5 // Q for N·δW
	queueNoise  = 1   // Q for δq
	lengthError = 1   // R for the queue's length
	reportError = 100 // R for the windows that a step's few senders report
)

// queuePole is the queue's pole, in units of 1/R. The thesis has 1, but senders
// that are clocked by acknowledgements move the queue sooner than a fluid would.
const queuePole = 2.0

// fluidWindow is the window, in packets, from which flows behave as the model says.
const fluidWindow = 10

// A state is X of §7.2, the deviation from the operating point in packets. It
// holds N·δW rather than δW, which takes N out of the matrices.
type state struct {
	window float64 // N·δW
	queue  float64 // δq
}

// A model is A and B of §7.2, for one step:
//
//	N·δW ← decay·N·δW − relief·u
//	δq   ← fill·N·δW + drain·δq
//
// The input u is the signals sent one round trip earlier, less their mean.
type model struct {
	decay  float64
	relief float64 // the packets that one signal takes out of flight
	trust  float64 // the share of a predicted change to act on
}

const (
	fill  = queuePole / stepsPerRTT
	drain = 1 - fill
)

// linearise returns the model for flows whose window is W₀ = RC/N, at least 1.
//
// The window's pole, 2N/(R²C), is 2/(W₀R). Half of it stands for the signals
// that a larger window attracts, and u counts those itself. A signal takes W₀/2
// from the mean flow; twice that damps the loop better, at any error in R.
//
// Flows with small windows answer by timeouts as much as by halving, later than
// the model says and by less. Taken at its word it would only add noise, so both
// a signal's effect and the prediction count in proportion to the window.
func linearise(window float64) model {
	trust := min(1, window/fluidWindow)
	return model{decay: 1 - 1/(window*stepsPerRTT), relief: trust * window, trust: trust}
}

// next returns A·x + B·u.
func (m model) next(x state, u float64) state {
	return state{m.decay*x.window - m.relief*u, fill*x.window + drain*x.queue}
}

// A filter is the Kalman filter of §7.1. Its covariance is three numbers, so it
// cannot lose its symmetry.
type filter struct {
	x          state
	ww, wq, qq float64 // P
}

// restart forgets all but the queue's present deviation, and takes it as steady.
func (f *filter) restart(deviation float64) {
	*f = filter{x: state{deviation, deviation}, ww: lengthError, qq: lengthError}
}

// advance is the prediction equations: X ← A·X + B·u and P ← A·P·Aᵀ + Q.
func (f *filter) advance(m model, u float64) {
	f.x = m.next(f.x, u)
	f.ww, f.wq, f.qq = m.decay*m.decay*f.ww+windowNoise,
		m.decay*(fill*f.ww+drain*f.wq),
		fill*fill*f.ww+2*fill*drain*f.wq+drain*drain*f.qq+queueNoise
}

// measureQueue is the update equations for C = [0 1].
func (f *filter) measureQueue(deviation float64) {
	update(deviation, lengthError, &f.x.queue, &f.x.window, &f.qq, &f.wq, &f.ww)
}

// measureWindow is the update equations for C = [1 0]. With measureQueue it
// makes the thesis's C = I, since the two errors are independent.
func (f *filter) measureWindow(deviation float64) {
	update(deviation, reportError, &f.x.window, &f.x.queue, &f.ww, &f.wq, &f.qq)
}

// update corrects both parts of the state by a measurement y, with variance r,
// of the part seen: X ← X + K·z and P ← (I − K·C)·P.
func update(y, r float64, seen, other, seenVar, covariance, otherVar *float64) {
	perS := 1 / (*seenVar + r)
	z, gainSeen, gainOther := y-*seen, *seenVar*perS, *covariance*perS
	*seen += gainSeen * z
	*other += gainOther * z
	*otherVar -= gainOther * *covariance
	*seenVar, *covariance = gainSeen*r, gainOther*r
}
