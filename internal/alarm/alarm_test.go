package alarm_test

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/internal/alarm"
	"github.com/aqm/aqm/queue"
)

func TestRingsOnceAtTheEarliestTime(t *testing.T) {
	const s, cleared = time.Second, -1
	for name, c := range map[string]struct{ set, rings []time.Duration }{
		"earlier":    {[]time.Duration{5 * s, 2 * s}, []time.Duration{2 * s}},
		"later":      {[]time.Duration{2 * s, 5 * s}, []time.Duration{2 * s}},
		"at once":    {[]time.Duration{0}, []time.Duration{0}},
		"never":      {[]time.Duration{queue.Never}, nil},
		"cleared":    {[]time.Duration{2 * s, cleared}, nil},
		"set afresh": {[]time.Duration{2 * s, cleared, 5 * s}, []time.Duration{5 * s}},
	} {
		synctest.Test(t, func(t *testing.T) {
			var mu sync.Mutex
			var a alarm.Alarm
			var rings []time.Duration
			origin := time.Now()
			a.Ring = func() {
				mu.Lock()
				defer mu.Unlock()
				a.Clear()
				rings = append(rings, time.Since(origin))
			}
			mu.Lock()
			for _, at := range c.set {
				if at == cleared {
					a.Clear()
				} else {
					a.SetBy(0, at)
				}
			}
			mu.Unlock()
			time.Sleep(time.Minute)
			mu.Lock()
			defer mu.Unlock()
			assert.Equal(t, c.rings, rings, name)
			assert.Equal(t, queue.Never, a.Due(), name)
		})
	}
}
