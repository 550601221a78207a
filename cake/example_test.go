package cake_test

import (
	"fmt"
	"log"
	"time"

	"github.com/aqm/aqm/cake"
	"github.com/aqm/aqm/fair"
	"github.com/aqm/aqm/queue"
)

// A call overtakes a download on a DSL line. The spec "cake bandwidth 1mbit
// pppoe-vcmux" gives the same Qdisc.
func Example() {
	q, err := cake.New[string](cake.Config{Bandwidth: queue.Mbit, Framing: queue.Framing{Overhead: 32, Cells: queue.ATM}})
	if err != nil {
		log.Fatal(err)
	}
	const expedited = 46
	q.Enqueue(0, "download", queue.Meta{Size: 1500, Flow: 1})
	q.Enqueue(0, "download", queue.Meta{Size: 1500, Flow: 1})
	q.Enqueue(0, "call", queue.Meta{Size: 200, Flow: 2}.WithDSCP(expedited))
	for now := time.Duration(0); q.Len() > 0; now = q.Ready(now) {
		name, _, _ := q.Dequeue(now)
		fmt.Println(now, name)
	}
	// Output:
	// 0s call
	// 2.12ms download
	// 15.688ms download
}

// Any scheduler can take the law.
func ExampleNewCOBALT() {
	q, err := fair.NewFQ[string](fair.FQConfig{NewLaw: func(seed uint64) (queue.Law, error) {
		return cake.NewCOBALT(cake.COBALTConfig{Seed: seed})
	}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(q.Enqueue(0, "hello", queue.Meta{Size: 5}))
	// Output: pass
}
