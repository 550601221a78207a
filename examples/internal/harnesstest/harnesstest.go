// Package harnesstest holds the checks that the examples' tests share. Rates and
// delays are asserted in virtual time, or on the real clock under AQM_FULL.
package harnesstest

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

// Carries requires of a run on the real clock what holds at any speed: each flow
// downloads 50 kB whole, a ping is answered, and also comes true, unless it is nil.
func Carries(t *testing.T, o harness.Options, run harness.Run, also func() bool) {
	t.Helper()
	var reached bool
	watchdog := time.Now().Add(2 * time.Minute)
	o.Duration = 100 * time.Millisecond
	o.Until = func(bytes, pings int64) bool {
		reached = bytes >= 50_000 && pings > 0 && (also == nil || also())
		return reached || time.Now().After(watchdog)
	}
	r, err := run(o)
	require.NoError(t, err)
	require.True(t, reached, "the run was given up")
	require.NotZero(t, r.Bulk.Count(), "nothing went through the queue")
}

// Measured is Shortens on the real clock, and so only under AQM_FULL.
func Measured(t *testing.T, o harness.Options, before, after harness.Run) {
	t.Helper()
	testenv.NeedFull(t, "a measurement for a quiet machine")
	Shortens(t, o, before, after)
}

// Shortens requires that after has under half the median wait of before, with over
// half its goodput.
func Shortens(t *testing.T, o harness.Options, before, after harness.Run) (plain, managed harness.Result) {
	t.Helper()
	plain, managed, err := harness.Both(o, before, after)
	require.NoError(t, err)
	harness.Print(t.Output(), plain, managed)
	require.NotZero(t, managed.Bulk.Count())
	require.Less(t, managed.Bulk.Quantile(0.5), plain.Bulk.Quantile(0.5)/2)
	require.Greater(t, managed.Goodput(), plain.Goodput()/2)
	return plain, managed
}

// Simulated is for runs that use no socket. It puts them in virtual time for ten
// seconds, and requires a fifth of the wait at 90 % of the goodput.
func Simulated(t *testing.T, spec aqm.Spec, before, after harness.Run) {
	t.Helper()
	Virtual(t, func(t *testing.T) {
		o := harness.Brief(spec)
		o.Rate, o.Duration = 10*queue.Mbit, 10*time.Second
		plain, managed := Shortens(t, o, before, after)
		require.Less(t, managed.Bulk.Quantile(0.5), plain.Bulk.Quantile(0.5)/5)
		require.Greater(t, managed.Goodput(), 0.9*plain.Goodput())
	})
}

// Virtual is [synctest.Test], with time at the end for what is still under way.
func Virtual(t *testing.T, test func(*testing.T)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		t.Cleanup(func() { time.Sleep(time.Minute) })
		test(t)
	})
}
