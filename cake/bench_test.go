package cake_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/queue"
)

// Each flow keeps two packets queued, and each host has ten flows.
func BenchmarkBusyFlows(b *testing.B) {
	for _, spec := range []aqm.Spec{"cake", "cake bandwidth 1tbit wash ack-filter docsis"} {
		for _, flows := range []int{10, 100, 5000} {
			b.Run(fmt.Sprintf("%s/%d", spec, flows), func(b *testing.B) {
				q := build[[]byte](b, spec+" interplanetary")
				for i := range 2 * flows {
					data := tcp{payload: 1400}.bytes()[20:]
					packet := ipPacket(hostAddr(i%flows/10), hostAddr(9999), 0, 6, data)
					q.Enqueue(0, packet, queue.Meta{Size: uint32(len(packet)), Flow: uint32(1 + i%flows)})
				}
				b.ReportAllocs()
				for now := time.Duration(0); b.Loop(); now += 100 {
					packet, m, _ := q.Dequeue(now)
					q.Enqueue(now, packet, m)
				}
			})
		}
	}
}
