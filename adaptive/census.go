package adaptive

import (
	"math"
	"math/bits"
)

const (
	censusOrder = 10
	censusBits  = 1 << censusOrder
	// maxSampling leaves censusOrder bits of a flow's 32 to choose its cell.
	maxSampling = 32 - censusOrder

	// A period lasts until the mean flow has sent periodPackets, so that flows which
	// wait for a timer are seen too, or for mostIntervals if that is sooner.
	periodPackets = 16
	mostIntervals = 8
	// A flow is long once it has lasted while the mean flow sent longPackets. Time alone
	// would not do: on a crowded link a small web object takes as long as a large file
	// does on a fast one.
	longPackets = 4 * periodPackets
)

// A census counts the long flows: those that are active in this period and also were
// a while ago. Short transfers, which RED cannot control, are left out.
//
// Each flow sets one bit, and the share of bits left clear gives the count (linear
// counting). When the bitmap gets crowded it admits only one flow in 2, 4, 8…
type census struct {
	present bitmap
	// Two earlier periods. The newer one takes the older's place once it is old enough.
	older, newer bitmap
	packets      float32 // in this period
	age          float32 // of the newer, as the packets that the mean flow has sent since
	intervals    uint8   // in this period
	sampling     uint8   // one flow in 2^sampling is admitted
}

type bitmap [censusBits / 64]uint64

// add notes that a flow is active.
func (c *census) add(flow uint32) {
	h := scramble(flow)
	if h&(1<<(c.sampling&31)-1) == 0 {
		cell := h >> (32 - censusOrder)
		c.present[cell/64] |= 1 << (cell % 64)
	}
}

// scramble spreads flow numbers that a host has handed out in order. One
// multiplication would spread them too evenly for linear counting, which expects
// collisions.
func scramble(flow uint32) uint32 {
	h := uint64(flow) * 0x9e3779b97f4a7c15
	return uint32((h ^ h>>32) * 0xbf58476d1ce4e5b9 >> 32)
}

// count ends an interval that had the given number of packets. It returns false if
// there is no new count to give.
func (c *census) count(packets uint64) (flows float64, ok bool) {
	var present, older, either int
	for i, word := range c.present {
		present += bits.OnesCount64(word)
		older += bits.OnesCount64(c.older[i])
		either += bits.OnesCount64(word | c.older[i])
	}
	c.packets, c.intervals = c.packets+float32(packets), c.intervals+1
	each := c.packets / float32(math.Ldexp(max(1, distinct(present)), int(c.sampling)))
	switch {
	case present > censusBits*3/4 && c.sampling < maxSampling:
		*c = census{sampling: c.sampling + 1}
		return 0, false
	case each < periodPackets && c.intervals < mostIntervals:
		return 0, false
	case present < censusBits/8 && c.sampling > 0:
		// Go at once to the sampling that would fill a quarter of the bitmap.
		*c = census{sampling: c.sampling - min(c.sampling, uint8(bits.Len(uint(censusBits/8/(present+1)))))}
		return 0, false
	}
	if c.age += max(each, periodPackets); older == 0 {
		c.older, c.newer, c.age = c.present, c.present, 0
	} else if c.age >= longPackets {
		c.older, c.newer, c.age = c.newer, c.present, 0
	}
	c.present, c.packets, c.intervals = bitmap{}, 0, 0
	flows = math.Ldexp(max(0, distinct(present)+distinct(older)-distinct(either)), int(c.sampling))
	return flows, present > 0 && older > 0
}

// distinct returns how many flows it takes to set that many bits.
func distinct(set int) float64 {
	return math.Log1p(-float64(min(set, censusBits-1))/censusBits) / math.Log1p(-1.0/censusBits)
}
