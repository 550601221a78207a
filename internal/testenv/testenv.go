// Package testenv fits tests to the machine that runs them. Only tests import it.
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

// Allocations counts what one call of f allocates, after a call to warm up. The
// runtime sometimes allocates beside a long call, more often on a busy machine, so
// the count is the least of a few tries.
func Allocations(f func()) float64 {
	least := testing.AllocsPerRun(1, f)
	for try := 0; try < 4 && least > 0; try++ {
		least = min(least, testing.AllocsPerRun(1, f))
	}
	return least
}
