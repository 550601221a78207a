package harness

import (
	"context"
	"encoding/binary"
	"sync"
	"sync/atomic"
	"time"
)

// PacketSize is the length of the packets that [Pump] sends.
const PacketSize = 1200

// A header begins each packet.
type header struct {
	Flow uint32
	Seq  uint64
	Sent time.Duration
}

// A Pipe is what Pump measures: a queue with a producer's end and a consumer's.
type Pipe struct {
	// Send copies a packet into the queue, or drops it. Many goroutines call it.
	Send func(flow uint32, packet []byte)
	// Consume calls handle for each packet in turn, and returns after Close.
	Consume func(handle func(packet []byte))
	// Close is called after the last Send.
	Close func()
}

// Pump sends packets through a pipe from senders that back off on loss as TCP Reno
// does. The bottleneck is the consumer, which handles packets at o.Rate.
func Pump(o Options, name string, pipe Pipe) Result {
	ctx, stop := context.WithCancel(context.Background())
	var (
		origin            = time.Now()
		result            = Result{Name: name}
		received          = make([]atomic.Int64, o.Flows)
		acks              = make([]chan uint64, o.Flows)
		later             = Line(ctx, o.RTT)
		warm              atomic.Bool
		senders, consumer sync.WaitGroup
	)
	for flow := range acks {
		acks[flow] = make(chan uint64, maxWindow)
		packet := make([]byte, PacketSize)
		senders.Go(func() {
			reno(ctx, acks[flow], func(seq uint64) {
				_, _ = binary.Encode(packet, binary.BigEndian, header{uint32(flow), seq, time.Since(origin)}) // it fits
				pipe.Send(uint32(flow), packet)
			})
		})
	}
	consumer.Go(func() {
		var free time.Duration // when the work so far should end
		pipe.Consume(func(packet []byte) {
			var h header
			if _, err := binary.Decode(packet, binary.BigEndian, &h); err != nil || int(h.Flow) >= o.Flows || ctx.Err() != nil {
				return
			}
			if warm.Load() {
				result.Bulk.Add(time.Since(origin)-h.Sent, 1)
			}
			// A packet that was waiting makes up for a sleep that ended late.
			free = max(free, h.Sent) + o.Rate.Time(PacketSize)
			time.Sleep(free - time.Since(origin))
			received[h.Flow].Add(PacketSize)
			later(func() {
				select {
				case acks[h.Flow] <- h.Seq:
				default:
				}
			})
		})
	})
	flows := Meter(ctx, o, received, func() { warm.Store(true) })
	stop()
	senders.Wait()
	pipe.Close()
	consumer.Wait()
	result.Flows = flows
	return result
}

const (
	maxWindow = 4096
	timeout   = 2 * time.Second
)

// reno sends numbered packets within a window, which it halves once for each
// round trip in which the acknowledgements skip a number. Nothing is sent again.
func reno(ctx context.Context, acks <-chan uint64, send func(seq uint64)) {
	var next, acked, recovered uint64
	window, threshold := 10.0, float64(maxWindow)
	for {
		for ; float64(next-acked) < window; next++ {
			send(next)
		}
		select {
		case seq := <-acks:
			switch {
			case seq < recovered:
			case seq > acked:
				window = max(window/2, 2)
				threshold, recovered = window, next
			case window < threshold:
				window++
			default:
				window = min(window+1/window, maxWindow)
			}
			acked = max(acked, seq+1)
		case <-time.After(timeout):
			window, threshold, acked, recovered = 2, window/2, next, next
		case <-ctx.Done():
			return
		}
	}
}
