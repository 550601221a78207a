package main

import (
	"testing"

	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/bloattest"
	"github.com/aqm/aqm/examples/internal/harness"
)

func TestOwnRoundTripsShortenTheQueue(t *testing.T) {
	t.Parallel()
	bloattest.Shortens(t, func(n *bloat.Network, managed bool) (harness.Result, error) { return run(n, managed, false) })
}

func TestProbesShortenTheQueue(t *testing.T) {
	t.Parallel()
	bloattest.Shortens(t, func(n *bloat.Network, managed bool) (harness.Result, error) { return run(n, managed, true) })
}
