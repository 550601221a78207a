package bridge

import (
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/router/forward"
	"github.com/aqm/aqm/cmd/aqm/internal/router/offload"
	"github.com/aqm/aqm/packet"
	"github.com/aqm/aqm/queue"
)

// longestClump is the most of the link's time that the packets of one write may
// have taken. The far host sees them arrive at once, and acknowledges them as one.
const longestClump = 250 * time.Microsecond

// clump returns the most bytes that are joined into one write.
func clump(p forward.Pace) int {
	return int(min(float64(p.Rate)/8*longestClump.Seconds(), forward.MaxPacket))
}

// WantsOffloads reports whether a rate is high enough for packets to be joined, and no
// Limiter needs to see them singly.
func (c Config) WantsOffloads() bool {
	up, down := c.Paces()
	return max(clump(up), clump(down)) >= 2*1500 && !up.Auto && !down.Auto
}

// offloads reports whether a device's reads and writes are those of package offload.
func offloads(device any) bool {
	d, ok := device.(interface{ Offloads() bool })
	return ok && d.Offloads()
}

// A header is what a buffer keeps beside its bytes.
type header struct {
	packet.IP // zero if the packet has none that can be read
	segment   offload.Segment
}

type buffer = forward.Buffer[header]

// read queues what comes from a device, until that is closed.
func (d *direction) read(device io.Reader) {
	var (
		data     = make([]byte, offload.HeaderSize+forward.MaxPacket)
		large    = offloads(device)
		splitter offload.Splitter
		items    []queue.Item[*buffer]
	)
	for {
		n, err := device.Read(data)
		if err != nil {
			// A TUN device fails a read only once it has been deleted.
			if !errors.Is(err, os.ErrClosed) {
				d.lane.Warn(fmt.Errorf("the device is gone: %w", err))
			}
			return
		}
		if large {
			for p, segment := range splitter.Split(data[:n]) {
				items = append(items, d.item(p, segment))
			}
		} else {
			items = append(items, d.item(data[:min(n, forward.MaxPacket)], offload.Segment{}))
		}
		d.lane.Send(items)
		items = items[:0]
	}
}

func (d *direction) item(p []byte, segment offload.Segment) queue.Item[*buffer] {
	item := d.lane.Copy(p, header{segment: segment}, queue.Meta{Size: uint32(len(p))})
	if ip, err := packet.Parse(item.Value.Data); err == nil {
		item.Value.Header.IP, item.Meta = ip, d.describe(ip)
	}
	return item
}

// writer returns the function that writes a batch to a device.
func (d *direction) writer(device io.Writer) func([]*buffer) {
	if !offloads(device) {
		return func(batch []*buffer) {
			for _, b := range batch {
				d.stamp(b)
				d.write(device, b.Data, 1)
			}
		}
	}
	var (
		joiner  offload.Joiner
		waiting []*buffer
	)
	return func(batch []*buffer) {
		for _, b := range batch {
			d.stamp(b)
		}
		waiting = append(waiting[:0], batch...)
		for i := range waiting {
			if waiting[i] != nil {
				data, packets := d.join(&joiner, waiting[i:])
				d.write(device, data, packets)
			}
		}
	}
}

// join makes one write of the first packet and of those that follow on from it,
// and sets their places to nil. Flow queueing puts other flows' packets between
// them, but all of a batch leave together.
func (d *direction) join(j *offload.Joiner, batch []*buffer) (data []byte, packets int) {
	first := batch[0]
	j.Start(first.Data, first.Header.segment)
	for i := 1; j.Open() && i < len(batch) && j.Len()+len(first.Data) <= d.clump; i++ {
		if b := batch[i]; b != nil && j.Add(b.Data, b.Header.segment) {
			batch[i] = nil
		}
	}
	return j.Finish()
}

func (d *direction) write(device io.Writer, data []byte, packets int) {
	_, err := device.Write(data)
	if errors.Is(err, syscall.EIO) {
		err = errDown
	}
	if err != nil && !errors.Is(err, os.ErrClosed) {
		for range packets {
			d.lane.Undelivered(err)
		}
	}
}

var errDown = errors.New("the device is down; packets to it are lost until it is up")
