package reproduce

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aqm/aqm/sim"
)

// This file runs an experiment's scenarios in ns-2, to tell a paper's faults from the
// simulator's. It covers one link under a FIFO, RED with its rules, PI or ST-PI.

// inNS2 is a simulator.
func inNS2(ctx context.Context, scenarios []sim.Scenario, _ func(float64)) ([]*sim.Result, error) {
	var results []*sim.Result
	for _, s := range scenarios {
		ns := exec.CommandContext(ctx, "ns", "/dev/stdin")
		ns.Stdin, ns.Stderr = strings.NewReader(ns2Script(s)), os.Stderr
		output, err := ns.Output()
		if err != nil {
			return nil, fmt.Errorf("ns: %w", err)
		}
		r, err := ns2Result(s, string(output))
		if err != nil {
			return nil, err
		}
		results = append(results, r)
	}
	return results, nil
}

type script struct{ strings.Builder }

func (s *script) call(words ...any) {
	for i, word := range words {
		if d, ok := word.(time.Duration); ok {
			words[i] = d.Seconds()
		}
	}
	fmt.Fprintln(s, words...)
}

// inBytes reports whether the link's discipline counts bytes, in the first class's packets.
func inBytes(s sim.Scenario) bool { return strings.Contains(string(s.Links[0].Queue.Spec), "0b") }

func ns2Script(s sim.Scenario) string {
	var tcl script
	link := s.Links[0]
	tcl.call("source testdata/ns2.tcl\nbegin", s.Seed)
	tcl.queue(s)
	for _, c := range link.Changes {
		if c.Rate != 0 {
			tcl.call("change", c.At, "bandwidth", int64(c.Rate))
		}
		if c.Delay != 0 {
			tcl.call("change", c.At, "delay", c.Delay)
		}
	}
	mean := func(dist any) float64 { return float64(reflect.ValueOf(dist).FieldByName("mean").Int()) }
	for _, c := range s.Classes {
		traffic := map[sim.Kind]string{
			sim.TCP: "tcp",
			sim.Web: fmt.Sprintf("{web %v %v}", cmp.Or(mean(c.Transfer), 12000), cmp.Or(mean(c.Think)/1e9, 1)),
			sim.UDP: fmt.Sprintf("{udp %d %v %v}", int64(c.Rate), mean(c.On)/1e9, mean(c.Off)/1e9),
		}[c.Kind]
		tcl.call("flows", cmp.Or(c.Flows, 1), c.From, c.RTT, c.RTTSpread, c.Start, c.Stagger, cmp.Or(c.Stop, 2*s.Duration),
			cmp.Or(c.Size, 1000), cmp.Or(c.MaxWindow, 10_000), c.ECN, traffic)
	}
	tcl.call("finish", s.Duration)
	return tcl.String()
}

// queue translates the link and its discipline.
func (s *script) queue(scenario sim.Scenario) {
	link, size := scenario.Links[0], float64(scenario.Classes[0].Size)
	name := link.Queue.Spec.Name()
	keys := map[string]float64{"maxp": 0.1, "interval": 0.5, "wq": -1, "limit": float64(link.Queue.Limit)}
	for _, word := range strings.Fields(string(link.Queue.Spec)) {
		key, value, _ := strings.Cut(word, "=")
		if keys[key], _ = strconv.ParseFloat(strings.TrimRight(value, "bs"), 64); strings.HasSuffix(value, "b") {
			keys[key] /= size
		}
	}
	kind := cmp.Or(map[string]string{"fifo": "DropTail", "pi": "PI", "stpi": "PI"}[name], "RED")
	set := func(pairs ...any) {
		for pair := range slices.Chunk(pairs, 2) {
			s.call("Queue/"+kind, "set", pair[0], pair[1])
		}
	}
	set("bytes_", inBytes(scenario), "queue_in_bytes_", inBytes(scenario), "mean_pktsize_", size, "setbit_", link.Queue.ECN)
	if name == "psand" {
		keys["min"], keys["max"] = 0.001, 2*keys["target"] // zero would ask for ns-2's own choice
		// Above max, PSAND's max_p is at its top. ns-2 starts the gentle ramp from the first.
		keys["maxp"] = 0.75
		s.call(`$sim at 0.001 {$::queue set cur_max_p_ 0.1}`)
	}
	if kind == "PI" {
		set("a_", keys["a"], "b_", keys["b"], "w_", keys["hz"], "qref_", keys["target"])
	} else {
		set("thresh_", keys["min"], "maxthresh_", keys["max"], "q_weight_", keys["wq"], "linterm_", 1/keys["maxp"], "interval_", keys["interval"])
	}
	if name == "ared" || name == "feng" {
		set("adaptive_", 1)
	}
	if name == "feng" {
		set("feng_adaptive_", 1, "alpha_", 3, "beta_", 2)
	}
	s.call("bottleneck", int64(link.Rate), link.Delay, kind, keys["limit"], cmp.Or(link.Return.Limit, 100_000))
	switch name {
	case "reared", "fared", "cared", "psand":
		s.call("rule", name)
	case "stpi":
		s.call("detector", keys["calm"], keys["tau"])
	}
}

// A meterReading is one line of the script's output. Its counts are of bytes.
type meterReading struct{ packets, bytes, arrived, dropped, sent, average, maxP, scale float64 }

const readingPeriod = 50 * time.Millisecond

func ns2Result(s sim.Scenario, output string) (*sim.Result, error) {
	var readings []meterReading
	for line := range strings.Lines(output) {
		var m meterReading
		if _, err := fmt.Sscan(line, &m.packets, &m.bytes, &m.arrived, &m.dropped, &m.sent, &m.average, &m.maxP, &m.scale); err != nil {
			return nil, fmt.Errorf("ns printed %q: %w", line, err)
		}
		readings = append(readings, m)
	}
	if len(readings) <= int(s.Duration/readingPeriod) {
		return nil, fmt.Errorf("ns stopped after %d readings", len(readings))
	}
	r := &sim.Result{Figures: ns2Figures(s, readings, sim.Window{From: s.Warmup, To: s.Duration})}
	for _, w := range s.Windows {
		r.Windows = append(r.Windows, ns2Figures(s, readings, w))
	}
	series := sim.Series{}
	for at := s.Sample; s.Sample > 0 && at <= s.Duration; at += s.Sample {
		m := readings[at/readingPeriod]
		r.Series.Times = append(r.Series.Times, at)
		for name, value := range map[string]float64{"average": m.average, "max_p": m.maxP, "scale": m.scale} {
			series[name] = append(series[name], value)
		}
	}
	r.Series.Links = []sim.Series{series}
	return r, nil
}

func ns2Figures(s sim.Scenario, readings []meterReading, w sim.Window) sim.Figures {
	readings = readings[w.From/readingPeriod : w.To/readingPeriod+1]
	first, last, size := readings[0], readings[len(readings)-1], float64(s.Classes[0].Size)
	var link sim.LinkFigures
	var squares, capacity float64
	for i, m := range readings[1:] {
		if inBytes(s) {
			m.packets = m.bytes / size
		}
		n := float64(len(readings) - 1)
		link.QueueMean, squares = link.QueueMean+m.packets/n, squares+m.packets*m.packets/n
		capacity += size * packetRate(s, w.From+time.Duration(i)*readingPeriod) * readingPeriod.Seconds()
	}
	arrived, dropped, sent := last.arrived-first.arrived, last.dropped-first.dropped, last.sent-first.sent
	link.QueueStdDev = math.Sqrt(squares - link.QueueMean*link.QueueMean)
	link.UtilizationPct, link.LossPct = 100*sent/capacity, 100*dropped/arrived
	classes := make([]sim.ClassFigures, len(s.Classes)) // the first stands for all
	classes[0].Sent, classes[0].Lost = uint64(arrived), uint64(dropped)
	classes[0].GoodputMbps = 8e-6 * sent * (size - 40) / size / (w.To - w.From).Seconds()
	return sim.Figures{Window: w, Links: []sim.LinkFigures{link}, Classes: classes}
}
