package aqm_test

import (
	"fmt"
	"log"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
)

// Three busy peers share 12 Mbit/s, which is a packet of 1500 bytes each millisecond.
func Example_plans() {
	q, err := aqm.New[string]("auto peers")
	if err != nil {
		log.Fatal(err)
	}
	plans, err := queue.PlansOf(q)
	if err != nil {
		log.Fatal(err)
	}
	for peer, plan := range []queue.Plan{{Cap: queue.Mbit}, {Guarantee: 5 * queue.Mbit}, {Weight: 2}} {
		if err := plans.Set(uint32(peer), plan); err != nil {
			log.Fatal(err)
		}
		q.Enqueue(0, "packet", queue.Meta{Size: 1500}.WithGroup(uint32(peer)))
	}
	for now := time.Duration(0); now < 10*time.Second; now += time.Millisecond {
		packet, m, _ := q.Dequeue(now)
		q.Enqueue(now, packet, m)
	}
	for peer := range uint32(3) {
		stats, _ := plans.Stats(peer)
		fmt.Printf("peer %d: %.0f Mbit/s\n", peer, float64(stats.Sent.Bytes)*8/10/1e6)
	}
	// Output:
	// peer 0: 1 Mbit/s
	// peer 1: 7 Mbit/s
	// peer 2: 4 Mbit/s
}
