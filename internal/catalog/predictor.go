package catalog

import (
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/predictor"
	"github.com/aqm/aqm/queue"
)

func defineKPI(k *spec.Keys) lawMaker {
	piConfig, list := piKeys(k), alertKeys(k)
	c := predictor.KPIConfig{Predictor: predictor.Config{Threshold: predictor.DefaultThreshold}}
	k.Count("wake", &c.Predictor.Threshold, "the packets that the queue must move to wake the predictor")
	k.Flag("announce", &c.Predictor.Announce, "asks senders for their windows; only the simulator's answer")
	return func() (queue.Law, error) {
		c.PI, c.List = *piConfig, *list
		if !k.Given("rtt") {
			c.PI.RTT = 0 // the same default for PI, and the predictor may follow the host's samples
		}
		return predictor.NewKPI(c)
	}
}
