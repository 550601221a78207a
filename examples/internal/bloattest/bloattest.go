// Package bloattest holds the checks that the tests of package bloat's examples share.
package bloattest

import (
	"errors"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/harnesstest"
	"github.com/aqm/aqm/internal/testenv"
)

// Carries is [harnesstest.Carries] for the managed run, between real namespaces.
func Carries(t *testing.T, run bloat.Run) {
	t.Helper()
	harnesstest.Carries(t, harness.Options{Spec: harness.FIFO}, func(brief harness.Options) (harness.Result, error) {
		o := bloat.Defaults()
		o.Duration, o.Until = brief.Duration, brief.Until
		n, err := bloat.New(o)
		skipIfUnavailable(t, err)
		defer n.Close()
		return run(n, true)
	}, nil)
}

// Measured makes the example's own run, on the real clock and so only under AQM_FULL.
// It requires that the delay under load falls by the given factor, at 85 % of the goodput.
func Measured(t *testing.T, run bloat.Run, fall time.Duration) {
	t.Helper()
	testenv.NeedFull(t, "a measurement for a quiet machine")
	o := bloat.Defaults()
	bare, managed, err := bloat.Both(o, run)
	skipIfUnavailable(t, err)
	Shortens(t, o, bare, managed, fall)
}

// Shortens judges the two runs as [Measured] does.
func Shortens(t *testing.T, o bloat.Options, bare, managed harness.Result, fall time.Duration) {
	t.Helper()
	o.Print(t.Output(), bare, managed)
	require.NotZero(t, managed.Ping.Count())
	before := o.Added(bare, 0.5)
	if bare.Ping.Count() == 0 { // no ping came back in all the measured time
		before = o.Duration * 2 / 3
	}
	require.Less(t, o.Added(managed, 0.5), before/fall)
	require.Greater(t, managed.Goodput(), 0.85*bare.Goodput())
}

// Network returns a network that lasts as long as the test.
func Network(t *testing.T, o bloat.Options) *bloat.Network {
	t.Helper()
	if testing.Short() {
		t.Skip("real traffic takes real time")
	}
	n, err := bloat.New(o)
	skipIfUnavailable(t, err)
	t.Cleanup(n.Close)
	return n
}

// skipIfUnavailable fails the test on any other error, and in CI on that one too.
func skipIfUnavailable(t *testing.T, err error) {
	t.Helper()
	if errors.Is(err, bloat.ErrUnavailable) && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	require.NoError(t, err)
}
