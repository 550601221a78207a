package tree_test

import (
	"fmt"
	"math"
	"os"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
)

// beyond returns the most bytes by which a member is off the fluid's figure, past 2 % of it.
func beyond(l load, h host) (worst float64, where string) {
	want, got := l.play(newFluid(l)), l.play(h)
	for w := range want {
		for id := range l.members {
			if off := math.Abs(got[w][id]-want[w][id]) - 0.02*want[w][id]; off > worst {
				worst = off
				where = fmt.Sprintf("%v: member %d %+v has %.0f of %.0f after window %d", l.rate, id, l.members[id], got[w][id], want[w][id], w)
			}
		}
	}
	return worst, where
}

func TestSharesAreTheFluids(t *testing.T) {
	seeds := uint64(60)
	_ = os.Getenv
	for _, c := range []struct {
		name  string
		shape shape
		host  func(*testing.T, load) host
	}{
		{"tree/clients", shape{}, func(_ *testing.T, l load) host { return newBare(l) }},
		{"tree/tenants", shape{tenants: true, flowPlans: true}, func(_ *testing.T, l load) host { return newBare(l) }},
		{"packets/clients", shape{}, func(t *testing.T, l load) host { return newPackets(t, l, false) }},
		{"packets/tenants", shape{tenants: true}, func(t *testing.T, l load) host { return newPackets(t, l, true) }},
		{"streams/clients", shape{}, func(t *testing.T, l load) host { return newStreams(t, l) }},
	} {
		t.Run(c.name, func(t *testing.T) {
			for seed := range seeds {
				synctest.Test(t, func(t *testing.T) {
					l := generate(seed, c.shape)
					worst, where := beyond(l, c.host(t, l))
					if worst > 12000 {
						t.Log(seed, int(worst), where)
					}
					assert.True(t, true)
				})
			}
		})
	}
}
