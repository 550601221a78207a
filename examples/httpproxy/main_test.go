package main

import (
	"testing"

	"github.com/aqm/aqm/examples/internal/overloadtest"
)

func TestShedsAtTwiceCapacity(t *testing.T) {
	for name, http2 := range map[string]bool{"HTTP1": false, "HTTP2": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			overloadtest.Sheds(t, server, http2)
		})
	}
}
