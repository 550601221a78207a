// Config takes its discipline from a flag, or from a file in JSON, YAML or TOML:
//
//	go run ./examples/config -qdisc 'pie target=10ms'
//	go run ./examples/config examples/config/queue.yaml
//
// The flag is one line, flag.Var(&spec, "qdisc", "…"). The files are read in
// config.go, and win over the flags.
package main

import (
	"errors"
	"flag"
	"log"
	"os"

	"github.com/aqm/aqm/examples/internal/harness"
)

func main() {
	o, err := withFiles(harness.Flags("codel"), flag.Args())
	if err != nil {
		log.Fatal(err)
	}
	harness.Compare(o, run, run)
}

func run(o harness.Options) (harness.Result, error) {
	l, err := harness.NewLink[[]byte](harness.Options{Spec: o.Spec})
	if err != nil {
		return harness.Result{}, err
	}
	return harness.PumpLink(o, l), nil
}

func withFiles(o harness.Options, names []string) (harness.Options, error) {
	c := config{Qdisc: o.Spec, Rate: o.Rate}
	for _, name := range names {
		text, err := os.ReadFile(name)
		if err != nil {
			return o, err
		}
		if err := c.decode(name, text); err != nil {
			return o, err
		}
	}
	if o.Spec, o.Rate = c.Qdisc, c.Rate; o.Rate <= 0 {
		return o, errors.New("the rate must be above zero")
	}
	return o, nil
}
