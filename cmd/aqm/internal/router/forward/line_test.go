package forward

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const ms = time.Millisecond

func virtualLine(memory int) *line[int] {
	origin := time.Now()
	return newLine[int](memory, func() time.Duration { return time.Since(origin) }, time.Sleep)
}

func dueAt(due time.Duration, id int) []*Buffer[int] {
	return []*Buffer[int]{{Data: make([]byte, 1000), Header: id, due: due}}
}

func TestLineReleasesEachPacketWhenDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := virtualLine(lineMemory)
		times := []time.Duration{20 * ms, 20 * ms, 21 * ms, 700 * ms}
		for id, due := range times {
			l.put(dueAt(due, id))
		}
		var one [1]*Buffer[int]
		for id, due := range times {
			require.Equal(t, 1, l.take(one[:]))
			assert.Equal(t, id, one[0].Header)
			assert.Equal(t, due, l.now())
		}
	})
}

func TestFullLineHoldsItsSenderBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := virtualLine(10 * dueAt(0, 0)[0].footprint())
		accepted := make(chan int, 100)
		go func() {
			for id := range cap(accepted) {
				l.put(dueAt(time.Second, id))
				accepted <- id
			}
		}()
		synctest.Wait()
		assert.Len(t, accepted, 10)

		require.Equal(t, 4, l.take(make([]*Buffer[int], 4)))
		synctest.Wait()
		assert.Len(t, accepted, 14)
		l.close()
	})
}

func TestClosingALineEndsALongWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := virtualLine(lineMemory)
		l.put(dueAt(time.Hour, 0))
		time.AfterFunc(time.Second, l.close)
		assert.Zero(t, l.take(make([]*Buffer[int], 1)))
		assert.LessOrEqual(t, l.now(), time.Second+longestNap)
	})
}

func TestPoolWastesAtMostHalfABuffer(t *testing.T) {
	var p pool[int]
	for _, size := range []int{0, 1, 64, 65, 1500, 40, 2048, 2049, MaxPacket} {
		b := p.copyOf(make([]byte, size))
		assert.Len(t, b.Data, size)
		assert.LessOrEqual(t, cap(b.Data), max(64, 2*size))
		assert.Zero(t, b.Header)
		b.Header = 1
		p.put(b)
	}
}
