package agenda_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/agenda"
)

func TestOrderIsThatOfASortedList(t *testing.T) {
	const members = 200
	var (
		a       agenda.Agenda[int]
		tickets [members]agenda.Ticket
		keys    [members]int64
		sorted  []int
	)
	random := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		id, key := random.IntN(members), random.Int64N(50)-25
		if len(sorted) > 0 && random.IntN(3) == 0 {
			id = sorted[0]
		}
		others := slices.DeleteFunc(slices.Clone(sorted), func(other int) bool { return other == id })
		switch {
		case random.IntN(3) == 0:
			a.Remove(&tickets[id])
			sorted = others
		case tickets[id] == 0 || keys[id] != key:
			a.Set(&tickets[id], id, key)
			keys[id] = key
			sorted = slices.Concat(others, []int{id})
			slices.SortStableFunc(sorted, func(a, b int) int { return int(keys[a] - keys[b]) })
		}
		require.Equal(t, len(sorted), a.Len())
		if len(sorted) > 0 && (a.First() != sorted[0] || a.FirstKey() != keys[sorted[0]]) {
			t.Fatalf("%d is first, in place of %d", a.First(), sorted[0])
		}
	}
	require.ElementsMatch(t, sorted, slices.Collect(a.All()))
}
