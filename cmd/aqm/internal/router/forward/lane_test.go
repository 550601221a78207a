package forward

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/queue"
)

// carry sends n packets of 1500 bytes at once, and returns when each came out
// within the next minute.
func carry(t *testing.T, c Config, n int) (times []time.Duration, s Stats) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		l, err := NewLane[int](c)
		require.NoError(t, err)
		l.sleep = time.Sleep
		for id := range n {
			l.Send([]queue.Item[*Buffer[int]]{l.Copy(make([]byte, 1500), id, queue.Meta{Size: 1500})})
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		require.NoError(t, l.Run(ctx, func(batch []*Buffer[int]) {
			for _, b := range batch {
				assert.Equal(t, len(times), b.Header)
				times = append(times, l.now())
			}
		}))
		s = l.Stats()
	})
	return times, s
}

func TestLaneAddsItsDelayToTheRate(t *testing.T) {
	for name, c := range map[string]struct {
		config Config
		want   []time.Duration
	}{
		"rate":     {Config{Rate: 1200 * queue.Kbit}, []time.Duration{0, 10 * ms, 20 * ms}},
		"delay":    {Config{Delay: 25 * ms}, []time.Duration{25 * ms, 25 * ms, 25 * ms}},
		"both":     {Config{Rate: 1200 * queue.Kbit, Delay: 25 * ms}, []time.Duration{25 * ms, 35 * ms, 45 * ms}},
		"overhead": {Config{Rate: 1200 * queue.Kbit, Delay: 25 * ms, Overhead: 150}, []time.Duration{25 * ms, 36 * ms, 47 * ms}},
	} {
		c.config.Spec = "fifo"
		times, _ := carry(t, c.config, 3)
		assert.Equal(t, c.want, times, name)
	}
}

func TestStatsAccountForEveryPacket(t *testing.T) {
	// A packet takes 25 s, so three leave within the minute.
	_, s := carry(t, Config{Name: "a > b", Spec: "fifo limit=5", Rate: 480}, 7)
	assert.Contains(t, s.String(), `qdisc fifo limit=5 dev a > b rate 480bit
 Sent 4500 bytes 3 pkt (dropped 4, marked 0, undelivered 0)
 backlog 0b 0p arrived 7p
  drops: congestion 0 overflow 2 pushed_out 0 flushed 2
`)
}

func TestALastingFaultIsReportedEveryTenSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var heard []string
		l, err := NewLane[int](Config{Name: "a > b", Warn: func(err error) { heard = append(heard, err.Error()) }})
		require.NoError(t, err)
		for range 150 {
			l.Undelivered(errors.New("down"))
			time.Sleep(100 * ms)
		}
		assert.Equal(t, []string{"a > b: down", "a > b: down"}, heard)
		assert.EqualValues(t, 150, l.Stats().Undelivered)
	})
}

func TestAlarmNeverRingsEarly(t *testing.T) {
	a, err := newAlarm()
	require.NoError(t, err)
	defer a.close()
	for _, d := range []time.Duration{1, 100 * time.Microsecond, 3 * ms} {
		start := time.Now()
		a.sleep(d)
		assert.GreaterOrEqual(t, time.Since(start), d)
	}
}
