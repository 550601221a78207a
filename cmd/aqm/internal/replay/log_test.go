package replay

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// The log must give the same rows however little of it is in memory.
func TestRowsComeInOrderFromBoundedMemory(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	random := rand.New(rand.NewPCG(1, 2))
	for _, memory := range []int{1, 7, 300, 1 << 20} {
		var got, want strings.Builder
		want.WriteString("packet,verdict,at,reason\n")
		l := newLog(&got, memory)
		var waiting []int64
		leave := func(i int) {
			l.record(waiting[i], time.Duration(waiting[i])*time.Millisecond, sent)
			waiting = append(waiting[:i], waiting[i+1:]...)
		}
		for index := range int64(5000) {
			fmt.Fprintf(&want, "%d,sent,%.9f,\n", index+1, float64(index)/1000)
			l.open()
			require.LessOrEqual(t, len(l.recent), memory*entrySize)
			if waiting = append(waiting, index); len(waiting) > 20 {
				leave(1 + random.IntN(20)) // the oldest is starved
			}
			for index%1000 == 999 && len(waiting) > 0 {
				leave(random.IntN(len(waiting)))
			}
		}
		require.NoError(t, l.flush())
		l.close()
		assert.Equal(t, want.String(), got.String())
	}
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, left)
}
