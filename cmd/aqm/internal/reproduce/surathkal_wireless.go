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
func surathkalOverCleanRadio(l *lab) error {
	s := surathkalSweep{
		title: "Figure 4.17 at %g Mbit", axis: report.Axis{Label: "link (Mbit/s)"}, points: []float64{5, 8, 12},
		rivals: []surathkalRival{wirelessSurathkal, sackSender},
	}
	if err := s.run(l, func(mbps float64) sim.Scenario { return surathkalRadio(mbps, 0, 0) }); err != nil {
		return err
	}
	s.claimGain(l, "Figure 4.17: on a clean wireless link", 1, 4.02)
	l.untestable("Figure 4.18: there it carries as much as Westwood", "the same", "not run", noWestwood)
	l.show(s.plot("Figure 4.17: no channel loss", "goodput (Mbit/s)", firstGoodput))
	return nil
}

// sweepChannelLoss runs the rivals at 11 Mbit/s, and plots them.
func sweepChannelLoss(l *lab, title string, retries int, rivals ...surathkalRival) (surathkalSweep, error) {
	s := surathkalSweep{title: title + " at %g %% loss", axis: report.Axis{Label: "channel loss (%)", Log: true}, points: []float64{0.1, 0.3, 1, 2, 4}, rivals: rivals}
	err := s.run(l, func(pct float64) sim.Scenario { return surathkalRadio(11, pct, retries) })
	if err == nil {
		l.show(s.plot(title, "goodput (Mbit/s)", firstGoodput))
	}
	return s, err
}

var sackWithoutECN = surathkalRival{"SACK without ECN", "reno", false}

// surathkalOverLossyRadio is Figures 4.19 and 4.20, for which the thesis turns retries off.
func surathkalOverLossyRadio(l *lab) error {
	s, err := sweepChannelLoss(l, "Figure 4.19", 0, wirelessSurathkal, sackSender, sackWithoutECN, surathkalRival{"Surathkal, halving at each loss", "surathkal", true})
	if err != nil {
		return err
	}
	s.claimGain(l, "Figure 4.19: at 0.1 to 4 % channel loss", 1, 3.62)
	s.claimGain(l, "Figure 4.19: at 0.1 to 4 % channel loss", 2, 6.68)
	l.untestable("Figure 4.20: there it carries more than Westwood", "up to 76.96 % more", "not run", noWestwood)
	return nil
}

// surathkalWithRetries is Figure 4.19 with 802.11's seven attempts, which the thesis leaves to future work.
func surathkalWithRetries(l *lab) error {
	s, err := sweepChannelLoss(l, "Figure 4.19 with retries", 6, wirelessSurathkal, sackSender, sackWithoutECN)
	if err != nil {
		return err
	}
	for rival := 1; rival < len(s.rivals); rival++ {
		claim, measured, _, checks := s.gain("With retries, at 0.1 to 4 % channel loss", rival)
		l.own(claim, measured, checks...)
	}
	return nil
}
