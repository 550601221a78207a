package cake_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
)

// A receiver makes the segments of one connection: mostly sound acknowledgements,
// now and then with something that must not be lost.
type receiver struct {
	tcp
	random *rand.Rand
	clock  uint32
}

func (r *receiver) next() tcp {
	sometimes := func(oneIn int) bool { return r.random.IntN(oneIn) == 0 }
	r.ack += uint32(r.random.IntN(3))
	r.clock += uint32(r.random.IntN(2))
	if sometimes(6) {
		r.flags ^= []uint16{ece, cwr}[r.random.IntN(2)]
	}
	s := r.tcp
	if s.ack += 4; sometimes(12) {
		s.ack -= 2 // it was overtaken
	}
	if s.port == 0 && !sometimes(20) {
		s.stamps = []uint32{r.clock + r.random.Uint32N(20)/19*3, r.clock + r.random.Uint32N(20)/19*3}
	}
	for left := s.ack; len(s.sacks) < 2 && sometimes(3); {
		left += 1 + r.random.Uint32N(2)
		right := left + 1 + r.random.Uint32N(3)
		s.sacks, left = slices.Insert(s.sacks, 0, [2]uint32{left, right}), right
	}
	switch r.random.IntN(40) {
	case 0:
		s.sacks = slices.Insert(s.sacks, 0, [2]uint32{s.ack - 2, s.ack - 1})
	case 1:
		s.sacks = slices.Insert(s.sacks, 0, s.sacks[:min(1, len(s.sacks))]...)
	case 2, 3, 4:
		s.flags ^= []uint16{fin, syn, rst, psh, ackFlag, urg, ae, ae << 2}[r.random.IntN(8)]
	case 5, 6:
		s.payload = []int{1, 1000}[r.random.IntN(2)]
	case 7, 8:
		s.option = [][]byte{{172, 2}, {1, 1}}[r.random.IntN(2)]
	case 9:
		s.ce = true
	}
	return s
}

// The filter drops what the model says it may, and nothing else.
func TestTheAckFilterAgreesWithTheModel(t *testing.T) {
	for spec, aggressive := range map[aqm.Spec]bool{"cake flowblind ack-filter": false, "cake flowblind ack-filter-aggressive": true} {
		drops := 0
		for seed := range uint64(600) {
			random := rand.New(rand.NewPCG(seed, 0))
			origin := []uint32{0, 1<<32 - 10, 1<<31 - 10}[seed%3]
			receivers := make([]receiver, 1+random.IntN(3))
			for i := range receivers {
				receivers[i] = receiver{tcp: tcp{carrier: random.IntN(3), port: uint16(random.IntN(2)), origin: origin}, random: random}
			}
			q := build[[]byte](t, spec)
			var queued []tcp
			var lost [][]byte
			q.OnDrop(func(b []byte, _ queue.Meta, why queue.Reason) {
				assert.Equal(t, queue.PushedOut, why)
				lost = append(lost, b)
			})
			for range 25 {
				s := receivers[random.IntN(len(receivers))].next()
				queued, lost = append(queued, s), nil
				b := s.bytes()
				q.Enqueue(0, b, queue.Meta{Size: uint32(len(b))})
				if may := redundant(queued); len(may) > 1 || aggressive && slices.Equal(may, []int{len(queued) - 2}) {
					require.Equal(t, [][]byte{queued[may[0]].bytes()}, lost, "seed %d: %+v", seed, queued)
					queued = slices.Delete(queued, may[0], may[0]+1)
					drops++
				} else {
					require.Empty(t, lost, "seed %d: %+v", seed, queued)
				}
				if random.IntN(4) == 0 {
					b, _, _ := q.Dequeue(0)
					require.Equal(t, queued[0].bytes(), b)
					queued = queued[1:]
				}
			}
		}
		assert.Greater(t, drops, 2000, "the test must see drops")
	}
}

func TestWhatTheAckFilterLeaves(t *testing.T) {
	fragment := func(ack uint32) []byte {
		b := tcp{ack: ack}.bytes()
		b[6] |= 0x20
		return b
	}
	with := func(option ...byte) func(uint32) []byte {
		return func(ack uint32) []byte { return tcp{ack: ack, option: option}.bytes() }
	}
	for name, c := range map[string]struct {
		segment func(ack uint32) []byte
		left    [3]int
	}{
		"plain":             {with(), [3]int{10, 2, 1}},
		"signed":            {with(append([]byte{19, 18}, make([]byte, 16)...)...), [3]int{10, 2, 1}},
		"duplicates":        {func(uint32) []byte { return tcp{}.bytes() }, [3]int{10, 10, 10}},
		"fragments":         {fragment, [3]int{10, 10, 10}},
		"overlong option":   {with(8, 40), [3]int{10, 10, 10}},
		"short timestamps":  {with(8, 4, 0, 0), [3]int{10, 10, 10}},
		"ragged SACK":       {with(5, 4, 0, 0), [3]int{10, 10, 10}},
		"option of no size": {with(19, 0), [3]int{10, 10, 10}},
	} {
		for i, mode := range []aqm.Spec{"no-ack-filter", "ack-filter", "ack-filter-aggressive"} {
			q := build[[]byte](t, "cake "+mode)
			for ack := range uint32(10) {
				b := c.segment(ack)
				q.Enqueue(0, b, queue.Meta{Size: uint32(len(b))})
			}
			assert.Equal(t, c.left[i], q.Len(), "%s under %s", name, mode)
		}
	}
}
