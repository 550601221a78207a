package idle_test

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/idle"
)

func TestEntriesExpireInTheOrderInWhichTheyCameToRest(t *testing.T) {
	const linger, keep = 40, 10
	var table idle.Table[int, struct{}]
	var resting []int
	since, random, expired := map[int]time.Duration{}, rand.New(rand.NewPCG(1, 2)), 0
	for now := range time.Duration(10_000) {
		key := random.IntN(20)
		e := table.Find(key)
		if e == nil {
			e = new(idle.Entry[int, struct{}])
			table.Add(key, e)
		}
		resting = slices.DeleteFunc(resting, func(other int) bool { return other == key })
		if random.IntN(2) == 0 {
			table.Use(e)
		} else {
			table.Rest(now, e)
			resting, since[key] = append(resting, key), now
		}
		for len(resting) > keep || len(resting) > 0 && now-since[resting[0]] > linger {
			e := table.Expired(now, linger, keep)
			require.Equal(t, resting[0], e.Key())
			table.Remove(e)
			require.Nil(t, table.Find(resting[0]))
			resting, expired = resting[1:], expired+1
		}
		require.Nil(t, table.Expired(now, linger, keep))
	}
	require.Greater(t, expired, 100)
}
