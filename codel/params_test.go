package codel_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/queue"
)

func TestCallsBeforeNextMayBeSkipped(t *testing.T) {
	law, err := codel.New(codel.Config{})
	require.NoError(t, err)
	var drops []int64
	calls := 0
	for now := time.Duration(0); now < 300*time.Millisecond; now += time.Millisecond {
		if now < law.Next() {
			continue
		}
		calls++
		if law.Mark(now, queue.Meta{Size: 1500}, &queue.Backlog{Wait: time.Second, Packets: 10, Bytes: 15000}) == queue.Drop {
			drops = append(drops, now.Milliseconds())
		}
	}
	assert.Equal(t, []int64{100, 200, 271}, drops, "RFC 8289's schedule")
	assert.Less(t, calls, 10)
}
