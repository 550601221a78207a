package reproduce

import (
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/sim"
)

// wirelessSurathkal ignores a loss that comes with no mark.
var wirelessSurathkal = surathkalRival{"Surathkal", "surathkal-wireless", true}

const noWestwood = "the simulator has no TCP Westwood"

// surathkalRadio is Figure 4.16. The slot is 802.11b's. The thesis does not say how its errors
// fall, so a fade lasts as long as a deep one does at 2.4 GHz and a walking pace.
func surathkalRadio(mbps, lossPct float64, retries int) sim.Scenario {
	const delayMs = 5
	s := surathkalPair(mbps, delayMs)
	s.Links[0].Loss = lossPct / 100
	s.Links[0].Wireless = &sim.Wireless{Burst: 4 * time.Millisecond, Retries: retries, Slot: 20 * time.Microsecond}
	return s
}

// surathkalOverCleanRadio is Figures 4.17 and 4.18.
func surathkalOverCleanRadio() batch {
	s := surathkalSweep{
		title: "Figure 4.17 at %g Mbit", axis: report.Axis{Label: "link (Mbit/s)"}, points: []float64{5, 8, 12},
		rivals: []surathkalRival{wirelessSurathkal, sackSender},
	}
	return s.over(func(mbps float64) sim.Scenario { return surathkalRadio(mbps, 0, 0) }, func(l *lab) {
		s.claimGain(l, "Figure 4.17: on a clean wireless link", 1, 4.02)
		l.untestable("Figure 4.18: there it carries as much as Westwood", "the same", "not run", noWestwood)
		l.show(s.plot("Figure 4.17: no channel loss", "goodput (Mbit/s)", firstGoodput))
	})
}

// overChannelLoss returns the batch of the rivals at 11 Mbit/s, which it plots.
func overChannelLoss(title string, retries int, rivals []surathkalRival, judge func(*lab, surathkalSweep)) batch {
	s := surathkalSweep{title: title + " at %g %% loss", axis: report.Axis{Label: "channel loss (%)", Log: true}, points: []float64{0.1, 0.3, 1, 2, 4}, rivals: rivals}
	return s.over(func(pct float64) sim.Scenario { return surathkalRadio(11, pct, retries) }, func(l *lab) {
		l.show(s.plot(title, "goodput (Mbit/s)", firstGoodput))
		judge(l, s)
	})
}

var sackWithoutECN = surathkalRival{"SACK without ECN", "reno", false}

// surathkalOverLossyRadio is Figures 4.19 and 4.20, for which the thesis turns retries off.
func surathkalOverLossyRadio() batch {
	rivals := []surathkalRival{wirelessSurathkal, sackSender, sackWithoutECN, {"Surathkal, halving at each loss", "surathkal", true}}
	return overChannelLoss("Figure 4.19", 0, rivals, func(l *lab, s surathkalSweep) {
		s.claimGain(l, "Figure 4.19: at 0.1 to 4 % channel loss", 1, 3.62)
		s.claimGain(l, "Figure 4.19: at 0.1 to 4 % channel loss", 2, 6.68)
		l.untestable("Figure 4.20: there it carries more than Westwood", "up to 76.96 % more", "not run", noWestwood)
	})
}

// surathkalWithRetries is Figure 4.19 with 802.11's seven attempts, which the thesis leaves to future work.
func surathkalWithRetries() batch {
	rivals := []surathkalRival{wirelessSurathkal, sackSender, sackWithoutECN}
	return overChannelLoss("Figure 4.19 with retries", 6, rivals, func(l *lab, s surathkalSweep) {
		for rival := 1; rival < len(s.rivals); rival++ {
			claim, measured, _, checks := s.gain("With retries, at 0.1 to 4 % channel loss", rival)
			l.own(claim, measured, checks...)
		}
	})
}
