package adaptive

import (
	"math"
	"time"

	"github.com/aqm/aqm/pi"
	"github.com/aqm/aqm/red"
)

// A Baseline is a set of RED parameters and the network that they suit.
type Baseline struct {
	Params  red.Params // min_th0, max_th0, p_max0, w_q0
	Network pi.Network // N₀, R₀, C₀
}

// DefaultBaseline returns the first experiment of Chen's §4.5: 50 flows of
// 500-byte packets over 10 Mbit/s and 120 ms. It puts the target at a third of
// the bandwidth-delay product.
func DefaultBaseline() Baseline {
	return Baseline{
		Params:  red.Params{Min: 50, Max: 150, MaxP: 0.05, Weight: 1e-4},
		Network: pi.Network{Flows: 50, RTT: 120 * time.Millisecond, PacketRate: 2500},
	}
}

// Retune returns the parameters that suit n as the baseline's suit its own
// network. This is AP-RED's rule, equations 4.3 to 4.6 of Chen's thesis.
func (b Baseline) Retune(n pi.Network) red.Params {
	k := pipe(n) / pipe(b.Network) // k_r·k_c
	kn := n.Flows / b.Network.Flows
	weight := kn / (k * k)
	if n.Flows > pipe(n)/2 {
		weight = 1 / k
	}
	return red.Params{
		Min:    k * b.Params.Min,
		Max:    k * b.Params.Max,
		MaxP:   min(max(kn*kn/(k*k)*b.Params.MaxP, lowestMaxP), highestMaxP),
		Weight: min(weight*b.Params.Weight, 1),
	}
}

// REDStability tests RED's parameters against Chen's proposition 4.9, which is
// sufficient for the linearised TCP loop to be stable but not necessary. The load
// is L_red·w_q as a share of its bound; the test passes up to 1.
//
// The thesis's first and third experiments miss the bound by about a fifth, though its
// text says that they pass.
func REDStability(p red.Params, n pi.Network) (load float64, stable bool) {
	rc := pipe(n)
	bound := 0.8 * math.Pow(n.Flows, 3) / math.Pow(rc, 5)
	if n.Flows > rc/2 {
		bound = 0.4 * math.Pow(n.Flows, 2) / math.Pow(rc, 4)
	}
	load = p.MaxP / (p.Max - p.Min) * p.Weight / bound
	return load, load > 0 && load <= 1
}

// pipe returns the bandwidth-delay product RC in packets.
func pipe(n pi.Network) float64 { return n.RTT.Seconds() * n.PacketRate }
