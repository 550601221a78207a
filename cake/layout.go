package cake

import "strconv"

// A layout is the tins of one mode, from the lowest rank to the highest.
type layout struct {
	tins   []tinPlan
	byDSCP [64]uint8
}

type tinPlan struct {
	name      string
	threshold func(rate int64) int64 // the share of a rate up to which the tin has priority
	weight    int64                  // its quantum where there is no rate
	dscps     []uint8
}

func share(divisor int64) func(int64) int64 { return func(rate int64) int64 { return rate / divisor } }

// Bulk ranks above best effort: within its sixteenth it goes first, so that it
// cannot be starved.
var (
	bestEffort = tinPlan{"best_effort", share(1), 1024, nil}
	bulk       = tinPlan{"bulk", share(16), 64, []uint8{1, 8}}

	layouts = [...]*layout{
		BestEffort: newLayout(0, bestEffort),
		DiffServ3:  newLayout(0, bestEffort, bulk, tinPlan{"voice", share(4), 256, []uint8{4, 44, 46, 48, 56}}),
		DiffServ4: newLayout(0, bestEffort, bulk,
			tinPlan{"video", share(2), 512, []uint8{4, 16, 18, 20, 22, 24, 26, 28, 30, 34, 36, 38}},
			tinPlan{"voice", share(4), 256, []uint8{32, 40, 44, 46, 48, 56}}),
		DiffServ8: newLayout(2, eightTins([8][]uint8{
			{1}, {2, 8, 10, 12, 14}, nil, {24, 26, 28, 30, 34, 36, 38}, {4, 18, 20, 22}, {16}, {32, 40, 44, 46}, {48, 56},
		})...),
		Precedence: newLayout(0, eightTins(byTopBits())...),
	}
)

// newLayout sends the DSCPs that no tin names to the tin numbered rest.
func newLayout(rest uint8, tins ...tinPlan) *layout {
	l := &layout{tins: tins}
	for dscp := range l.byDSCP {
		l.byDSCP[dscp] = rest
	}
	for i, t := range tins {
		for _, dscp := range t.dscps {
			l.byDSCP[dscp] = uint8(i)
		}
	}
	return l
}

// eightTins gives each tin 7/8 of what the one before has, rounded down.
func eightTins(dscps [8][]uint8) (tins []tinPlan) {
	for i := range dscps {
		scale := func(n int64) int64 {
			for range i {
				n = n * 7 / 8
			}
			return n
		}
		tins = append(tins, tinPlan{"tin" + strconv.Itoa(i), scale, scale(256), dscps[i]})
	}
	return tins
}

func byTopBits() (dscps [8][]uint8) {
	for dscp := range uint8(64) {
		dscps[dscp>>3] = append(dscps[dscp>>3], dscp)
	}
	return dscps
}
