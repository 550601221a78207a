package main

import (
	"testing"

	"github.com/aqm/aqm/examples/internal/bloattest"
)

func TestProbesShortenTheQueue(t *testing.T) { bloattest.Shortens(t, run) }
