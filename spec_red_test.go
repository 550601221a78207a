package aqm_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/red"
)

func TestREDTakesAPacketSizeAndMarksAboveMax(t *testing.T) {
	for spec, want := range map[aqm.Spec]red.Config{
		"ared":                                {},
		"ared packet_size=500 mark_above_max": {PacketSize: 500, MarkAboveMax: true},
		"red limit 400000 avpkt 1000":         {PacketSize: 1000, MarkAboveMax: true},
		"red limit 400000 avpkt 1000 packet_size=500b mark_above_max=off": {PacketSize: 500},
	} {
		c, err := aqm.NewConfig(spec)
		require.NoError(t, err)
		got := c.Law.(*red.Law).Config()
		assert.Equal(t, want, red.Config{PacketSize: got.PacketSize, MarkAboveMax: got.MarkAboveMax}, spec)
	}
}
