package bandwidth

import "testing"

// UseOnlyBuffer makes this system act as the others do, for a test that is not parallel.
func UseOnlyBuffer(t *testing.T) {
	onlyBuffer = true
	t.Cleanup(func() { onlyBuffer = false })
}
