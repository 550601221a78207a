package command_test

import (
	"flag"
	"log"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/command"
	"github.com/aqm/aqm/codel"
	"github.com/aqm/aqm/queue"
)

// This program takes "sim --qdisc satellite --qdisc codel --sweep rtt=100ms,600ms".
func ExampleMain() {
	err := aqm.Register("satellite", "CoDel for long paths", func(keys *flag.FlagSet) func(uint64) (queue.Law, error) {
		rtt := keys.Duration("rtt", 6*codel.DefaultInterval, "the round trip")
		return func(uint64) (queue.Law, error) {
			return codel.New(codel.Config{Target: queue.Delay(*rtt / 20), Interval: *rtt})
		}
	})
	if err != nil {
		log.Fatal(err)
	}
	command.Main()
}
