package aqm_test

import (
	"context"
	"flag"
	"fmt"
	"log"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// A managed queue in place of a channel.
func Example() {
	ctx, pkt, flow := context.Background(), []byte("hello"), uint32(1)

	q, err := aqm.New[[]byte]("auto") // or "fq_codel", "cake", "pie ecn"
	if err != nil {
		log.Fatal(err)
	}
	l, err := link.New(q, link.Config{Rate: 20 * queue.Mbit})
	if err != nil {
		log.Fatal(err)
	}
	_, _ = l.Send(ctx, pkt, queue.Meta{Flow: flow}) // was: ch <- pkt
	pkt, _, err = l.Recv(ctx)                       // was: pkt = <-ch

	fmt.Println(string(pkt), err)
	// Output: hello <nil>
}

// A bare Qdisc suits a program that has its own loop and its own clock.
func ExampleNew() {
	q, err := aqm.New[string]("headdrop limit=2")
	if err != nil {
		log.Fatal(err)
	}
	q.OnDrop(func(p string, _ queue.Meta, why queue.Reason) { fmt.Println("dropped", p, "for", why) })
	for _, p := range []string{"a", "b", "c"} {
		q.Enqueue(0, p, queue.Meta{Size: 1500})
	}
	p, _, _ := q.Dequeue(time.Millisecond)
	fmt.Println("sent", p)
	// Output:
	// dropped a for overflow
	// sent b
}

// A Spec is a flag, and a program can fill in what its user left out.
func ExampleSpec() {
	var spec aqm.Spec
	flags := flag.NewFlagSet("proxy", flag.ExitOnError)
	flags.Var(&spec, "qdisc", "the queue's discipline")
	_ = flags.Parse([]string{"-qdisc", "pie target=20ms"})

	fmt.Println(spec.Default("limit", "500").Default("target", "5ms"))
	// Output: pie target=20ms limit=500p
}
