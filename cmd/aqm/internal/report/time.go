package report

import "time"

// TimePlot returns a Plot for series that come from OverTime.
func TimePlot(title, yLabel string, series ...Series) Plot {
	return Plot{Title: title, X: Axis{Label: "time (s)"}, Y: Axis{Label: yLabel, Zero: true}, Series: series}
}

// OverTime returns the Series of values that were sampled at the given times.
func OverTime(name string, times []time.Duration, values []float64) Series {
	seconds := make([]float64, len(values))
	for i := range seconds {
		seconds[i] = times[i].Seconds()
	}
	return Series{Name: name, X: seconds, Y: values}
}
