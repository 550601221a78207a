package autorate_test

import (
	"fmt"
	"log"
	"net"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// A Driver gives a Link its rate. The far end runs a Responder.
func ExampleDrive() {
	far, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	go func() { _ = autorate.NewResponder(nil).Serve(far) }()

	q, _ := aqm.New[[]byte]("") // the default discipline
	uplink, _ := link.New(q, link.Config{})
	driver, err := autorate.Drive(uplink, autorate.DriverConfig{Responder: far.LocalAddr()})
	if err != nil {
		log.Fatal(err)
	}
	defer far.Close()
	defer driver.Close()

	// Send the tunnel's packets through uplink, and write what leaves it to the path.
	fmt.Println("until a report comes:", uplink.Stats().Rate)
	// Output: until a report comes: 10Mbit
}

// A host with its own clock and shaper uses the Controller alone. Here the path
// is a model: 20 Mbit/s and 40 ms, with a buffer that never ends.
func ExampleController() {
	const capacity, base, step = 20 * queue.Mbit, 40 * time.Millisecond, time.Millisecond
	c, _ := autorate.New(autorate.Config{})
	var (
		sent       uint64
		free, wait time.Duration                       // when the bottleneck will be, and how far off that is
		trips      = map[time.Duration]time.Duration{} // by when they end
	)
	for now := time.Duration(0); now < 3*time.Second; now += step {
		c.Advance(now, sent)
		if rtt, ok := trips[now]; ok {
			c.Observe(now, autorate.Sample{Delay: rtt})
		}
		if wait = max(0, free-now); sent < c.Allowance() {
			bytes := int64(c.Rate()) / 8000
			sent, free = sent+uint64(bytes), now+wait+capacity.Time(bytes)
			trips[now+base+wait.Round(step)] = base + wait.Round(step)
		}
	}
	fmt.Println("within a tenth of the capacity:", c.Rate() > 18*queue.Mbit && c.Rate() < 22*queue.Mbit)
	fmt.Println("a queue under 25 ms:", wait < 25*time.Millisecond)
	// Output:
	// within a tenth of the capacity: true
	// a queue under 25 ms: true
}
