package cake_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/aqm/aqm/cake"
	"github.com/aqm/aqm/queue"
	"github.com/aqm/aqm/queue/queuetest"
)

// The root package checks the defaults. Wash is left out because it changes Meta.
func TestConformance(t *testing.T) {
	for name, c := range map[string]cake.Config{
		"shaped":   {Bandwidth: 5 * queue.Mbit, Tins: cake.DiffServ4, Framing: queue.Framing{Overhead: -20, Cells: queue.ATM}},
		"ingress":  {Bandwidth: 2 * queue.Mbit, Ingress: true, Tins: cake.DiffServ8, Isolation: cake.DualDstHost},
		"autorate": {AutoRate: true, Tins: cake.Precedence, Isolation: cake.Hosts, AckFilter: cake.FilterAcks},
	} {
		t.Run(name, func(t *testing.T) {
			queuetest.Run(t, func(limits queue.Limits, seed uint64) (queue.Qdisc[*queuetest.Packet], error) {
				c.Limits, c.Seed = limits, seed
				return cake.New[*queuetest.Packet](c)
			})
		})
	}
}

func TestBadConfigs(t *testing.T) {
	for want, c := range map[string]cake.Config{
		"Bandwidth is -1bit":     {Bandwidth: -1},
		"MPU is -1":              {Framing: queue.Framing{MPU: -1}},
		"MTU is -1":              {MTU: -1},
		"RTT is 3h":              {RTT: 3 * time.Hour},
		"it must be a time":      {Target: queue.Packets(5)},
		"Tins is cake.Tins(9)":   {Tins: 9},
		"to flowblind":           {Isolation: 9},
		"AckFilter is":           {AckFilter: 3},
		"Reserve would take":     {Limits: queue.Limits{Limit: queue.Packets(1e6), Reserve: true}},
		"ByteLimit is -1; it mu": {Limits: queue.Limits{ByteLimit: -1}},
	} {
		_, err := cake.New[int](c)
		assert.ErrorContains(t, err, want)
	}
	for want, c := range map[string]cake.COBALTConfig{
		"Interval is -1ns": {Interval: -1}, "it must be a time": {Target: queue.Bytes(5)}, "Rate is -1bit": {Rate: -1},
	} {
		_, err := cake.NewCOBALT(c)
		assert.ErrorContains(t, err, want)
	}
}
