package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/aqm/aqm/queue"
)

const (
	// idleTime is how long the probe runs before the flows start.
	idleTime = 400 * time.Millisecond
	// sampleEvery is how often the flows' own round trips are read.
	sampleEvery = 100 * time.Millisecond
	// overtime is how long a phase may overrun while it has nothing to report.
	overtime = 10 * time.Second
)

func (n Network) measure(ctx context.Context, t Trial) (result Result, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	r, err := n.build(ctx, t)
	if err != nil {
		return result, fmt.Errorf("%v: %w", t, err)
	}
	p, err := startProbe(ctx, r.Chain, n.probeGap())
	if err == nil {
		result, err = n.observe(ctx, r, p)
		cancel()
		p.close()
	}
	if err = cmp.Or(r.close(), err); err != nil {
		return result, fmt.Errorf("%v: %w", t, err)
	}
	result.Qdisc, result.Real = t.String(), true
	return result, nil
}

func (n Network) observe(ctx context.Context, r *rig, p *probe) (Result, error) {
	if err := sleep(ctx, n.RTT+max(idleTime, 2*n.probeGap())); err != nil {
		return Result{}, err
	}
	if err := overrun(ctx, p.answered); err != nil {
		return Result{}, err
	}
	unloaded := p.take()
	r.flows.start(ctx, n.stagger())
	if n.Autorate {
		go r.varyModem(ctx, n)
	}
	if err := sleep(ctx, n.settling()); err != nil {
		return Result{}, err
	}
	p.take()
	before, err := r.read()
	if err != nil {
		return Result{}, err
	}
	bulk, err := r.flows.meanRoundTrip(ctx, n.Duration-n.settling())
	if err != nil {
		return Result{}, err
	}
	err = overrun(ctx, func() bool {
		delivered, err := r.flows.delivered()
		return err != nil || delivered > before.delivered && p.answered()
	})
	if err != nil {
		return Result{}, err
	}
	after, err := r.read()
	if err != nil {
		return Result{}, err
	}
	loaded := p.take()
	if len(unloaded) == 0 || len(loaded) == 0 {
		return Result{}, errors.New("no probe came back in time; try a longer --duration")
	}

	// Whatever else the machine does can only add to an idle round trip.
	idle := quantile(unloaded, 0.25)
	added := func(trip time.Duration) float64 { return milliseconds(max(0, trip-idle)) }
	share := func(from, to queue.Count) float64 {
		return 100 * float64(to.Packets-from.Packets) / float64(max(1, after.Arrived.Packets-before.Arrived.Packets))
	}
	return Result{
		GoodputMbps: 8e-6 * float64(max(0, after.delivered-before.delivered)) / after.at.Sub(before.at).Seconds(),
		DelayP50Ms:  added(quantile(loaded, 0.5)),
		DelayP99Ms:  added(quantile(loaded, 0.99)),
		BulkDelayMs: added(bulk),
		LossPct:     share(before.Dropped, after.Dropped),
		MarkPct:     share(before.Marked, after.Marked),
		IdleRTTMs:   milliseconds(idle),
	}, nil
}

// overrun prolongs a phase until it has something to report, or overtime has
// passed. A busy machine can stall the process for all of a short phase.
func overrun(ctx context.Context, done func() bool) error {
	for range overtime / sampleEvery {
		if done() {
			break
		}
		if err := sleep(ctx, sampleEvery); err != nil {
			return err
		}
	}
	return nil
}

// A reading is a rig's counters at one instant.
type reading struct {
	queue.Stats
	at        time.Time
	delivered int64
}

func (r *rig) read() (reading, error) {
	stats, statsErr := r.bottleneck()
	delivered, err := r.flows.delivered()
	return reading{stats, time.Now(), delivered}, cmp.Or(statsErr, err)
}

// meanRoundTrip watches the flows for the given time.
func (f *flows) meanRoundTrip(ctx context.Context, over time.Duration) (time.Duration, error) {
	var sum, samples time.Duration
	for end := time.Now().Add(over); samples == 0 || time.Now().Before(end); samples++ {
		if err := sleep(ctx, min(sampleEvery, time.Until(end))); err != nil {
			return 0, err
		}
		trip, err := f.roundTrip()
		if err != nil {
			return 0, err
		}
		sum += trip
	}
	return sum / samples, nil
}

// quantile sorts the times and returns the one of nearest rank.
func quantile(times []time.Duration, q float64) time.Duration {
	slices.Sort(times)
	return times[int(math.Ceil(q*float64(len(times))))-1]
}
