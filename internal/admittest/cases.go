package admittest

import (
	"fmt"
	"time"

	"github.com/aqm/aqm/admit"
)

// A Case is a load, a Gate for it, and what its first Stream must get.
type Case struct {
	Name string
	Load
	Config   admit.Config
	Unit     string
	Figure   func(Outcome) float64
	Required float64
}

// Mean returns the Figure that must reach Required: the mean of three seeds.
func (c Case) Mean(run func(Load) []Outcome) float64 {
	const seeds = 3
	var sum float64
	for c.Seed = range seeds {
		sum += c.Figure(run(c.Load)[0])
	}
	return sum / seeds
}

// Cases returns the loads that a Gate is held to. Unless a name says otherwise,
// work is exponential with a mean of 50 ms, and clients wait for a second.
func Cases() (cases []Case) {
	const ms, s = time.Millisecond, time.Second
	type measure struct {
		unit   string
		figure func(Outcome) float64
	}
	var (
		answered = measure{"% in time", Outcome.Answered}
		served   = measure{"% served", Outcome.Served}
		goodput  = measure{"a second in time", func(o Outcome) float64 { return o.Goodput }}
		usual    = Exponential(50 * ms)
	)
	add := func(name string, c admit.Config, m measure, required float64, l Load, streams ...Stream) {
		if l.Streams = streams; l.Patience == 0 {
			l.Patience = s
		}
		if !c.Adaptive {
			l.Workers = c.Concurrency // so that no limiter gains by running more
		}
		cases = append(cases, Case{name, l, c, m.unit, m.figure, required})
	}
	fixed := func(slots int) admit.Config { return admit.Config{Concurrency: slots} }
	adaptive := func(slots int) admit.Config { return admit.Config{Concurrency: slots, Adaptive: true} }
	fair := admit.Config{Concurrency: 10, Fair: true}
	burst := Stream{Burst: 400, Every: 5 * s, Work: Exponential(100 * ms)}
	spread := Stream{Burst: 400, Over: 400 * ms, Every: 5 * s, Work: burst.Work}

	add("A steady tenant's 100 a second beside 1100 from 10,000 others; 10 slots of 10 ms", fair, served, 90, Load{Duration: 10 * s},
		Stream{Rate: 100, Work: Exponential(10 * ms)}, Stream{Rate: 1100, Tenants: 10_000, Work: Exponential(10 * ms)})
	add("A tenant's 200 a second of 10 ms beside another's 30 of 1 s; 10 slots", fair, served, 90, Load{Duration: 30 * s},
		Stream{Rate: 200, Work: Exponential(10 * ms)}, Stream{Rate: 30, Work: Exponential(s)})
	add("16 a second of 250 ms ± 20 % on 2 slots", fixed(2), answered, 45, Load{Duration: 120 * s},
		Stream{Rate: 16, Work: Uniform(250*ms, 0.2)})
	add("Bursts of 400 on 64 slots of 100 ms; 5 s deadlines", fixed(64), served, 100, Load{Duration: 30 * s, Patience: 5 * s}, burst)
	add("The same spread over 400 ms, with deadlines that the server cannot see", fixed(64), served, 100,
		Load{Duration: 30 * s, Patience: 5 * s, Hidden: true}, spread)
	add("A critical class that needs 80 % of 10 slots, at twice capacity", fixed(10), served, 99, Load{Duration: 30 * s},
		Stream{Rate: 160, Work: usual, Priority: admit.Critical}, Stream{Rate: 240, Work: usual})

	add("256 slots on 10 workers, at twice capacity", adaptive(256), goodput, 180,
		Load{Backend: Backend{Workers: 10}, Duration: 30 * s}, Stream{Rate: 400, Work: usual})
	add("8 slots on 64 workers, at half capacity", adaptive(8), served, 99,
		Load{Backend: Backend{Workers: 64}, Duration: 20 * s}, Stream{Rate: 640, Work: usual})
	fall := Load{Backend: Backend{Workers: 64, Changes: []Change{{At: 10 * s, Workers: 3}}}, Warmup: 20 * s, Duration: 60 * s}
	add("64 workers fall to 3; from 10 s later", adaptive(64), goodput, 54, fall, Stream{Rate: 400, Work: usual})
	fall.Abandon = true
	add("The same, with work that goes on after its handler gives up", adaptive(64), goodput, 54, fall, Stream{Rate: 400, Work: usual})
	add("Work becomes 4 times slower on a backend without limit", adaptive(16), served, 90,
		Load{Backend: Backend{Changes: []Change{{At: 10 * s, Slower: 4}}}, Duration: 40 * s}, Stream{Rate: 200, Work: usual})
	for _, shape := range []float64{1.3, 1.5} {
		for _, load := range []float64{0.7, 0.9} {
			add(fmt.Sprintf("Pareto work of shape %v at %v of 10 workers' capacity", shape, load), adaptive(10), served, 95,
				Load{Backend: Backend{Workers: 10}, Duration: 100 * s}, Stream{Rate: 200 * load, Work: Pareto(50*ms, shape)})
		}
	}
	add("Bursts of 400 on 64 workers of 100 ms; 5 s deadlines", adaptive(64), served, 100,
		Load{Backend: Backend{Workers: 64}, Duration: 30 * s, Patience: 5 * s}, burst)

	add("As many cache hits of 1 ms beside twice the capacity of 10 workers", adaptive(20), goodput, 180,
		Load{Backend: Backend{Workers: 10}, Duration: 30 * s}, Stream{Rate: 400, Work: usual}, Stream{Rate: 400, Work: Uniform(ms, 0), Cached: true})
	timeouts := Load{Backend: Backend{Workers: 64, Timeout: 180 * ms, Changes: []Change{{At: 10 * s, Workers: 5}}}, Warmup: 20 * s, Duration: 50 * s}
	add("64 workers fall to 5, under the handler's own timeout of 180 ms; from 10 s later", adaptive(20), goodput, 80,
		timeouts, Stream{Rate: 400, Work: usual})
	add("The same, with work of exactly 50 ms", adaptive(20), goodput, 80, timeouts, Stream{Rate: 400, Work: Uniform(50*ms, 0)})
	mix := Rarely(0.3, 300*ms, ms)
	add("500 a second after an hour of one; 70 % of 1 ms and 30 % of 300 ms, on a backend without limit", adaptive(20), served, 100,
		Load{Warmup: time.Hour, Duration: time.Hour + 20*s, Patience: 2 * s}, Stream{Rate: 500, From: time.Hour, Work: mix}, Stream{Rate: 1, Work: mix})
	add("200 a second of 20 ms from 1000 tenants, beside 60 of 2 s from 1000 others; 64 slots", admit.Config{Concurrency: 64, Fair: true}, answered, 80,
		Load{Duration: 60 * s, Hidden: true}, Stream{Rate: 200, Tenants: 1000, Work: Exponential(20 * ms)}, Stream{Rate: 60, Tenants: 1000, Work: Exponential(2 * s)})
	return cases
}
