package ramp_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/ramp"
	"github.com/aqm/aqm/red"
)

func TestOnlyREDItselfHasARamp(t *testing.T) {
	law, err := red.New(red.Config{Weight: 0.25})
	require.NoError(t, err)
	require.NotNil(t, ramp.Of(law))
	assert.Equal(t, 0.25, ramp.Of(law).Weight)

	for _, other := range []any{nil, 1, new(int), &struct{}{}, struct{ *red.Law }{law}, &struct{ *red.Law }{law}, &struct{ red.Law }{*law}} {
		assert.Nil(t, ramp.Of(other), "%T", other)
	}
}
