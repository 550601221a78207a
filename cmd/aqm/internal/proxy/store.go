package proxy

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/aqm/aqm/bandwidth/fleet"
)

// storeStats returns nil without a store.
func (p *Proxy) storeStats() *fleet.Stats {
	if p.member == nil {
		return nil
	}
	return new(p.member.Stats())
}

func describeStore(s fleet.Stats) string {
	if s.Stale {
		return fmt.Sprintf("the store is down or slow (%s), so the last shares hold", cmp.Or(s.Error, s.Latency.String()))
	}
	text := fmt.Sprintf("the store answers, and %d proxies share it", s.Members)
	if s.Differing > 0 {
		text += fmt.Sprintf("; they disagree about %d limit(s)", s.Differing)
	}
	return text
}

// followStore returns a job that tells when the store is lost, and when it is back.
func (p *Proxy) followStore() func() error {
	stale := false
	return func() error {
		if s := p.member.Stats(); s.Stale != stale {
			stale = s.Stale
			p.tell(errors.New(describeStore(s)))
		}
		return nil
	}
}

func (p *Proxy) leaveFleet() {
	if p.member == nil {
		return
	}
	if err := p.member.Close(); err != nil {
		p.tell(err)
	}
}

// storeMetrics returns none without a store.
func (p *Proxy) storeMetrics() []prometheus.Collector {
	if p.member == nil {
		return nil
	}
	gauge := func(name, help string, of func(fleet.Stats) float64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 { return of(p.member.Stats()) })
	}
	return []prometheus.Collector{
		gauge("aqm_store_members", "Proxies that share the store.", func(s fleet.Stats) float64 { return float64(s.Members) }),
		gauge("aqm_store_unreported_bytes", "Usage that the store has yet to count.", func(s fleet.Stats) float64 { return float64(s.Unreported) }),
		gauge("aqm_store_stale", "1 while the store is down or slow.", func(s fleet.Stats) float64 {
			if s.Stale {
				return 1
			}
			return 0
		}),
	}
}
