package unknownrate_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

// addHosts adds 1 to 30 hosts of ours, each up to 100 ms farther, and returns how many there are.
func (p *path) addHosts() int {
	hosts, spread := int(p.between(2, 32)), p.span(100*ms, 20*second)
	for host := 1; host < hosts; host++ {
		c := bulk(1)
		c.Name, c.Host, c.RTT = fmt.Sprint("host", host), host, p.rtt+p.span(ms, 100*ms)
		c.Start = time.Duration(p.random.Float64() * float64(spread))
		p.classes = append(p.classes, c)
	}
	return hosts
}

func ourTotal(r *sim.Result) (mbps float64) {
	for _, c := range r.Classes {
		if c.Name != "stranger" {
			mbps += c.GoodputMbps
		}
	}
	return mbps
}

// A crowd sums up runs of many hosts.
type crowd struct {
	kept          []float64
	short, harmed int
}

func (c *crowd) add(p *path, hosts int, bare, ours *sim.Result) {
	kept := 100 * ourTotal(ours) / ourTotal(bare)
	c.kept = append(c.kept, kept)
	if kept < leastKept {
		c.harmed++
	}
	if ours.Windows[0].Buffers[0].Delay.Quantile(0.5) < 50*ms+p.rate.Time(1500*int64(hosts)) {
		c.short++
	}
}

func (c *crowd) print(name string) {
	row(name, fmt.Sprintf("%d of %d", c.short, len(c.kept)), fmt.Sprintf("%.0f %%", quantile(c.kept, 0.5)), fmt.Sprint(c.harmed))
}

func crowdsOn(t *testing.T, stranger bool) (c crowd) {
	for seed := range uint64(reported) {
		p := drawCalm(firstSeed() + seed)
		sampled := p.rate < 6*queue.Mbit || testenv.Full() && p.rate < 50*queue.Mbit
		if !sampled || p.rate < 2*queue.Mbit || p.bufferTime() < 150*ms {
			continue
		}
		hosts := p.addHosts()
		if stranger {
			p.addStranger()
		}
		bare, ours := p.scenario(nil), p.scenario(controller)
		bare.Classes = slices.Clone(bare.Classes)
		for i := range bare.Classes {
			bare.Classes[i].Host = 0
		}
		ours.Windows = []sim.Window{seconds(30, 60)}
		r := runAll(t, bare, ours)
		c.add(p, hosts, r[0], r[1])
	}
	return c
}

// The hosts' controllers take each other for strangers, so the aim is only that they do no harm.
func TestManyHostsBehindOneLink(t *testing.T) {
	heading("Hosts", "Queue short", "Goodput kept, median", "Under 85 %")
	alone, shared := crowdsOn(t, false), crowdsOn(t, true)
	alone.print("By themselves")
	shared.print("Beside a stranger")
	assert.Zero(t, alone.harmed)
	assert.Greater(t, quantile(shared.kept, 0.5), 95.0)
}
