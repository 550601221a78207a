package cli

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOnlyATargetThatLeadsBackIsRefused(t *testing.T) {
	for ends, loops := range map[[2]string]bool{
		{"127.0.0.1:5000", "127.0.0.1:5000"}: true,
		{"0.0.0.0:5000", "127.0.0.1:5000"}:   true,
		{"[::]:5000", "[::1]:5000"}:          true,
		{"[::]:5000", "127.0.0.1:5000"}:      true,
		{":5000", ":5000"}:                   true,
		{"127.0.0.1:5000", "0.0.0.0:5000"}:   true,
		{"127.0.0.1:5000", ":5000"}:          true,
		{"[::1]:5000", "[::]:5000"}:          true,
		{"0.0.0.0:5000", "[::]:5000"}:        true,
		{"127.0.0.2:5000", "0.0.0.0:5000"}:   false,
		{"127.0.0.1:5000", "127.0.0.2:5000"}: false,
		{"0.0.0.0:5000", "127.0.0.1:5001"}:   false,
		{"0.0.0.0:5000", "[::1]:5000"}:       false, // the IPv4 wildcard takes no IPv6
	} {
		listen, err := resolve("--listen", ends[0])
		require.NoError(t, err)
		to, err := resolve("--to", ends[1])
		require.NoError(t, err)
		err = checkTarget("proxy", listen, to, ends[1])
		assert.Equal(t, loops, err != nil, "%v: %v", ends, err)
	}
}
