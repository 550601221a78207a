package catalog

import (
	"github.com/aqm/aqm/internal/spec"
	"github.com/aqm/aqm/predictor"
	"github.com/aqm/aqm/queue"
)

func definePredictor(k *spec.Keys) lawMaker {
	makeLaw, c := lawKey[predictor.Law](k, "pie"), predictorKeys(k)
	k.Duration("rtt", &c.RTT, "the round trip, to within a factor of two; 100ms until the host gives one").Shows("measured")
	k.Count("flows", &c.Flows, "a hint: the fewest flows to expect").Shows("inferred")
	return func() (queue.Law, error) {
		law, err := makeLaw()
		if err != nil {
			return nil, err
		}
		return predictor.New(queue.Weighted(law), *c)
	}
}

func defineKPI(k *spec.Keys) lawMaker {
	piConfig, list, ahead := piKeys(k), alertKeys(k), predictorKeys(k)
	return func() (queue.Law, error) {
		if !k.Given("rtt") {
			piConfig.RTT = 0 // the same default for PI, and the predictor may follow the host's samples
		}
		return predictor.NewKPI(predictor.KPIConfig{PI: *piConfig, Predictor: *ahead, List: *list})
	}
}

func predictorKeys(k *spec.Keys) *predictor.Config {
	c := &predictor.Config{Threshold: predictor.DefaultThreshold}
	k.Count("wake", &c.Threshold, "the packets that the queue must move to wake the predictor")
	k.Flag("announce", &c.Announce, "asks senders for their windows; only the simulator's answer")
	return c
}
