// Package bloattest holds the comparison that the tests of package bloat's examples share.
package bloattest

import (
	"errors"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/queue"
)

// Shortens requires that the managed run halves the delay under load at half the
// goodput or more, margins that a busy machine leaves. With AQM_FULL it makes the
// example's own run, and requires a tenth of the delay at 85 % of the goodput.
func Shortens(t *testing.T, run bloat.Run) {
	t.Helper()
	ShortensBy(t, run, 10)
}

// ShortensBy is Shortens with another factor than ten.
func ShortensBy(t *testing.T, run bloat.Run, fall time.Duration) {
	t.Helper()
	o, share := bloat.Defaults(), 0.85
	if os.Getenv("AQM_FULL") == "" {
		o.Rates, o.Duration, fall, share = []queue.Rate{4 * queue.Mbit, 2 * queue.Mbit}, 6*time.Second, 2, 0.5
	}
	bare, managed, err := bloat.Both(o, run)
	if errors.Is(err, bloat.ErrUnavailable) && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	require.NoError(t, err)
	o.Print(t.Output(), bare, managed)
	require.NotZero(t, managed.Ping.Count())
	before := o.Added(bare, 0.5)
	if bare.Ping.Count() == 0 { // no ping came back in all the measured time
		before = o.Duration * 2 / 3
	}
	require.Less(t, o.Added(managed, 0.5), before/fall)
	require.Greater(t, managed.Goodput(), share*bare.Goodput())
}
