// Readmeplot draws the README's plot from the simulator:
//
//	go run ./cmd/aqm/internal/readmeplot > docs/delay.svg
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/report"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/sim"
)

func main() {
	plot := report.TimePlot("Eight CUBIC flows on a simulated 20 Mbit/s and 40 ms", "time in the queue (ms)")
	plot.Wide = true
	for _, spec := range []aqm.Spec{"auto", "fifo"} {
		s := sim.Dumbbell{
			Qdisc: spec, Flows: 8, CC: "cubic", Size: 1500,
			Rate: 20 * queue.Mbit, RTT: 40 * time.Millisecond, Duration: time.Minute,
		}.Scenario()
		s.Sample = 200 * time.Millisecond
		r, err := sim.Run(context.Background(), s)
		if err != nil {
			log.Fatal(err)
		}
		name := fmt.Sprintf("%s, link %.0f %% busy", spec, r.Links[0].UtilizationPct)
		plot.Series = append(plot.Series, report.OverTime(name, r.Series.Times, r.Series.Links[0]["delay_ms"]))
	}
	if err := plot.WriteSVG(os.Stdout); err != nil {
		log.Fatal(err)
	}
}
