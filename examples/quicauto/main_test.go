package main

import (
	"os"
	"testing"

	"github.com/aqm/aqm/examples/internal/bloat"
	"github.com/aqm/aqm/examples/internal/bloattest"
	"github.com/aqm/aqm/examples/internal/harness"
)

// One quic-go connection fills the bare FIFO slowly, so there is less delay to remove.
const fall = 6

func TestOwnRoundTripsShortenTheQueue(t *testing.T) {
	if os.Getenv("AQM_FULL") == "" {
		t.Skip("polled round trips need a machine that is not overloaded; set AQM_FULL")
	}
	t.Parallel()
	bloattest.ShortensBy(t, func(n *bloat.Network, managed bool) (harness.Result, error) { return run(n, managed, false) }, fall)
}

func TestProbesShortenTheQueue(t *testing.T) {
	t.Parallel()
	bloattest.ShortensBy(t, func(n *bloat.Network, managed bool) (harness.Result, error) { return run(n, managed, true) }, fall)
}
