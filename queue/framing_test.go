package queue_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/queue"
)

func TestFramingSizes(t *testing.T) {
	for words, sizes := range map[string]map[int64]int64{
		"":                    {0: 0, 1500: 1500},
		"ethernet":            {28: 84, 1500: 1538}, // as in tc-cake(8)'s example
		"DOCSIS":              {40: 64, 1500: 1518},
		"atm":                 {48: 53, 49: 106},
		"pppoe-llcsnap":       {40: 106, 1492: 1696},
		"ptm":                 {64: 65, 65: 67},
		"overhead=-14 mpu 20": {10: 20, 1514: 1500},
		"overhead -64":        {10: 0},
	} {
		f, err := queue.ParseFraming(words)
		require.NoError(t, err)
		for length, want := range sizes {
			assert.Equal(t, want, f.Size(length), "%d bytes under %q", length, words)
		}
	}
}

func TestBadFraming(t *testing.T) {
	for words, want := range map[string]string{
		"dcosis":        `did you mean "docsis"?`,
		"overhead":      "overhead has no value",
		"atm mpu":       "mpu has no value",
		"overhead 2000": "from -64 to 1024",
		"mpu -1":        "from 0 to 1024",
	} {
		_, err := queue.ParseFraming(words)
		assert.ErrorContains(t, err, want)
	}
}

func FuzzFraming(f *testing.F) {
	f.Add("pppoe-ptm ether-vlan overhead=-3 mpu 64 raw atm")
	f.Fuzz(func(t *testing.T, words string) {
		if framing, err := queue.ParseFraming(words); err == nil {
			require.GreaterOrEqual(t, framing.Size(0), int64(framing.MPU))
		}
	})
}
