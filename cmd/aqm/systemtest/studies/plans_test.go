package studies_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// peerEach makes each flow that names no peer a peer of its own.
type peerEach struct{ queue.Qdisc[*sim.Packet] }

func (q peerEach) Enqueue(now time.Duration, p *sim.Packet, m queue.Meta) queue.Verdict {
	if m.Group() == 0 {
		m = m.WithGroup(m.Flow)
	}
	return q.Qdisc.Enqueue(now, p, m)
}

// Each of 2000 peers has one CUBIC transfer, and one of them also a call of 80 kbit/s.
// With AQM_FULL=1 and -v this prints docs/results/data/plans-calls.csv.
func TestTwoThousandPeers(t *testing.T) {
	testenv.NeedFull(t, "simulates millions of packets")
	const (
		peers, share = 2000, 200 * queue.Kbit
		rtt, payload = 40 * time.Millisecond, 1460. / 1500
	)
	fmt.Print("| Spec | Link | The worst other peer, of 200 kbit/s | The call's loss | Its longest wait |\n|---|---|--:|--:|--:|\n")
	for _, c := range []struct {
		spec aqm.Spec
		rate queue.Rate
	}{
		{"auto peer_rate=200kbit", queue.Gbit},
		{"auto peers", peers * share},
		{"auto peers ignore_dscp", peers * share},
	} {
		build := func(uint64) (queue.Qdisc[*sim.Packet], error) {
			q, err := aqm.New[*sim.Packet](c.spec + " seed=1")
			return peerEach{q}, err
		}
		r, err := sim.Run(t.Context(), sim.Scenario{
			Links: []sim.Link{{Rate: c.rate, Delay: rtt / 8, Queue: sim.Queue{Qdisc: build}}},
			Classes: []sim.Class{
				{Flows: peers - 1, CC: "cubic", Size: 1500, RTT: rtt, RTTSpread: rtt / 2, Stagger: time.Second},
				{Group: math.MaxUint32, CC: "cubic", Size: 1500, RTT: rtt},
				{Group: math.MaxUint32, Kind: sim.UDP, Rate: 80 * queue.Kbit, Size: 200, DSCP: 46, RTT: rtt},
			},
			Duration: 40 * time.Second, Warmup: 10 * time.Second, Seed: 1,
		})
		require.NoError(t, err)
		call, worst := r.Classes[2], math.Inf(1)
		for _, peer := range r.Classes[0].Flows {
			worst = min(worst, peer.GoodputMbps*1e6/payload/float64(share))
		}
		fmt.Printf("| `%s` | %v | %.1f %% | %.1f %% | %.2f ms |\n", c.spec, c.rate, 100*worst, call.LossPct, inMs(call.Delay.Quantile(1)))
		assert.GreaterOrEqual(t, worst, 0.95, c.spec)
		if c.spec != "auto peers ignore_dscp" {
			assert.Zero(t, call.Lost, c.spec)
			assert.Less(t, call.Delay.Quantile(1), 5*time.Millisecond, c.spec)
		}
	}
}
