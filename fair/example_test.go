package fair_test

import (
	"fmt"
	"log"
	"time"

	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/queue"
)

// FQ-CoDel is flow queueing over CoDel. A keystroke overtakes a download.
func Example() {
	q, err := fair.NewFQ[string](fair.FQConfig{
		NewLaw: func(uint64) (queue.Law, error) { return codel.New(codel.Config{ECN: true}) },
	})
	if err != nil {
		log.Fatal(err)
	}
	for range 100 {
		q.Enqueue(0, "download", queue.Meta{Size: 1514, Flow: 1})
	}
	q.Enqueue(0, "keystroke", queue.Meta{Size: 60, Flow: 2})
	for range 3 {
		packet, _, _ := q.Dequeue(0)
		fmt.Println(packet)
	}
	// Output:
	// download
	// keystroke
	// download
}

// Each peer gets a CoDel queue of its own, and they take turns.
func ExamplePerPeer() {
	q, err := fair.NewPerPeer(fair.PerPeerConfig[string]{
		NewQdisc: func(uint64) (queue.Qdisc[string], error) {
			law, err := codel.New(codel.Config{})
			if err != nil {
				return nil, err
			}
			return queue.New[string](queue.Config{Law: law})
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	for range 100 {
		q.Enqueue(0, "alice", queue.Meta{Size: 1500}.WithGroup(1))
	}
	q.Enqueue(0, "bob", queue.Meta{Size: 1500}.WithGroup(2))
	for range 3 {
		peer, _, _ := q.Dequeue(0)
		fmt.Println(peer)
	}
	// Output:
	// alice
	// bob
	// alice
}

// A capped FQ can hold packets and have none to give. Ready says when to ask again.
func ExamplePeerConfig() {
	q, err := fair.NewFQ[int](fair.FQConfig{
		Peers: &fair.PeerConfig{Default: queue.Plan{Cap: 1200 * queue.Kbit}},
	})
	if err != nil {
		log.Fatal(err)
	}
	for flow := range uint32(3) {
		q.Enqueue(0, 0, queue.Meta{Size: 1500, Flow: flow}.WithGroup(7))
	}
	for now := time.Duration(0); now != queue.Never; now = q.Ready(now) {
		_, m, _ := q.Dequeue(now)
		fmt.Println(now, "flow", m.Flow)
	}
	// Output:
	// 0s flow 0
	// 10ms flow 1
	// 20ms flow 2
}

func ExampleWFQ() {
	const ef, af41 = 46, 34
	q, err := fair.NewWFQ[string](fair.WFQConfig{Classes: []fair.Class{
		{DSCPs: []uint8{ef}, Strict: true, Cap: 2 * queue.Mbit},
		{DSCPs: []uint8{af41}, Weight: 2},
		{Weight: 1},
	}})
	if err != nil {
		log.Fatal(err)
	}
	for range 10 {
		q.Enqueue(0, "video", queue.Meta{Size: 1514}.WithDSCP(af41))
		q.Enqueue(0, "backup", queue.Meta{Size: 1514})
	}
	q.Enqueue(0, "voice", queue.Meta{Size: 200}.WithDSCP(ef))
	var order []string
	for range 7 {
		packet, _, _ := q.Dequeue(0)
		order = append(order, packet)
	}
	fmt.Println(order)
	// Output: [voice video video backup video video backup]
}

func ExampleDualPI2() {
	q, err := fair.NewDualPI2[string](fair.DualPI2Config{})
	if err != nil {
		log.Fatal(err)
	}
	q.Enqueue(0, "classic", queue.Meta{Size: 1500, ECN: ecn.ECT0})
	q.Enqueue(0, "L4S", queue.Meta{Size: 1500, ECN: ecn.ECT1})
	for q.Len() > 0 {
		packet, m, _ := q.Dequeue(2 * time.Millisecond)
		fmt.Println(packet, m.ECN)
	}
	// Output:
	// L4S CE
	// classic ECT(0)
}
