// Package testenv tells tests how much has been asked of them. Only tests import it.
package testenv

import (
	"os"
	"testing"
)

// Full reports whether AQM_FULL is set. It asks for whole studies in place of
// samples, and for the measurements that need a quiet machine.
func Full() bool { return os.Getenv("AQM_FULL") != "" }

// NeedFull skips the test, with the reason given, unless AQM_FULL is set.
func NeedFull(tb testing.TB, why string) {
	tb.Helper()
	if !Full() {
		tb.Skip(why + "; set AQM_FULL=1")
	}
}
