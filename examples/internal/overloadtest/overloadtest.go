// Package overloadtest holds the comparison that the tests of the admit examples share.
package overloadtest

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/examples/internal/overload"
)

// Sheds requires that the Gate refuses the excess and keeps serving, with under half
// the semaphore's wait. It measures on the real clock, so it runs only under AQM_FULL.
func Sheds(t *testing.T, s overload.Server, http2 bool) {
	t.Helper()
	if os.Getenv("AQM_FULL") == "" {
		t.Skip("needs a quiet machine; set AQM_FULL=1")
	}
	plain, gated, err := s.Both(http2)
	require.NoError(t, err)
	overload.Print(t.Output(), plain, gated)
	require.Zero(t, plain.Refused)
	require.NotZero(t, gated.Refused)
	require.Zero(t, gated.Failed)
	require.Greater(t, gated.Goodput, plain.Goodput/2)
	if plain.Goodput > gated.Goodput/2 { // over HTTP/2, waiting uploads can deadlock the semaphore
		require.Less(t, gated.Wait.Quantile(0.5), plain.Wait.Quantile(0.5)/2)
	}
}
