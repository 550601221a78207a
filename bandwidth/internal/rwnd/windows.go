package rwnd

import "math"

const (
	// A sender that is let go may add growthSegments to twice its window: two pairs.
	growthSegments = 4
	// The windows move this part of the way to their shares in each round trip.
	evening = 0.5
	// Each keeps leastOfShare of its share meanwhile. A fast sender's bursts outrun the controller's
	// pace, so the cuts would all fall to it and the rises to a slow one. It is tuned.
	leastOfShare = 0.8
)

// loosen lets every sender double its rate in a round trip, as in slow start. While a queue
// stands it allows no more, so that the windows can soon get a grip.
func (l *Line) loosen(active []*Download) {
	growth := min(float64(l.control.Window())/max(l.sent-l.delivered, 1), 2)
	for _, d := range active {
		d.window = 0
		if l.queue > standing {
			d.window = max(growth, 1)*d.peak + growthSegments*d.segment()
		}
	}
}

// divide turns what the controller allows into windows.
//
// A window changes only as its data are acknowledged, and the downloads' packets come in
// trains. So a change goes to those whose data are coming now, which have that many bytes
// between them. Over the next round trip it is evened out, unless this is a trial.
func (l *Line) divide(bytes float64, active []*Download) {
	steers, shares := l.steers(), l.shares(active)
	for _, d := range active {
		ahead := l.ahead(d)
		fair := shares.of(d, l.flight(d)) * ahead
		switch {
		case d.held == 0 || steers && !d.greedy:
			d.held, d.ahead = fair, ahead
		case bytes > 0:
			d.held += (ahead - d.ahead) * d.came / bytes
			d.ahead = ahead
		}
		if steers {
			d.held += (fair - d.held) * min(evening*d.came/max(d.used, 1), 1)
			d.held = max(d.held, leastOfShare*fair)
		}
		d.held = max(d.held, 1)
		// A sender uses only whole segments, and half of one waits for a delayed acknowledgement.
		d.window = math.Ceil(d.held/d.segment()) * d.segment()
	}
}

// ahead returns what the controller allows in flight, if all hosts were as near as d's.
func (l *Line) ahead(d *Download) float64 {
	return l.credit.at(l.clock-max(l.far-*d.base, 0)) - l.delivered
}

// shares give equal rates to the downloads that would use more, from what the others leave.
type shares struct{ total, greedy, least float64 }

func (l *Line) shares(active []*Download) shares {
	var greedy, theirs float64
	for _, d := range active {
		if d.greedy {
			greedy++
			theirs += l.flight(d)
		}
	}
	return shares{total: max(l.inFlight(active), 1), greedy: theirs / max(greedy, 1), least: 1 / float64(len(active))}
}

func (s shares) of(d *Download, flight float64) float64 {
	if d.greedy {
		flight = s.greedy
	}
	return max(flight/s.total, s.least)
}
