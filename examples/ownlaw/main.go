// Ownlaw is the aqm command with one more law, "ramp", which is in law.go. With no
// arguments it compares that law with the library's over a range of round trips.
// From the repository's root, try also:
//
//	go run ./examples/ownlaw list ramp
//	go run ./examples/ownlaw sim --qdisc "detector law=ramp" --sweep target=2ms,5ms,20ms --html sweep.html
//	go run ./examples/ownlaw sim examples/ownlaw/call.toml --html call.html
//	go run ./examples/ownlaw demo --qdisc "fq law=ramp"
package main

import (
	"log"
	"os"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/command"
)

func init() {
	if err := aqm.Register("ramp", "Signals a share of the packets that grows with their wait", defineRamp); err != nil {
		log.Fatal(err)
	}
}

func main() {
	if len(os.Args) == 1 {
		os.Args = append(os.Args, "sim", "--sweep", "rtt=20ms,100ms,500ms", "--cc", "cubic", "--seeds", "3",
			"--qdisc", "codel", "--qdisc", "ramp", "--qdisc", "predictor law=ramp", "--qdisc", "fq law=ramp")
	}
	command.Main()
}
