package studies_test

import (
	"slices"
	"time"

	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/sim"
)

// sampleOf returns all the cases, or unless whole studies are run, the first.
func sampleOf[T any](cases []T) []T {
	if testenv.Full() {
		return cases
	}
	return cases[:1]
}

// meanBetween averages one of the first link's series over a span of time.
func meanBetween(r *sim.Result, series string, from, to time.Duration) (mean float64) {
	first, _ := slices.BinarySearch(r.Series.Times, from)
	end, _ := slices.BinarySearch(r.Series.Times, to)
	for _, x := range r.Series.Links[0][series][first:end] {
		mean += x / float64(end-first)
	}
	return mean
}
