package link

import (
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/packet"
	"github.com/aqm/aqm/queue"
)

const (
	// headroom is left before each packet, where a device may put its own header.
	headroom      = 16
	maxIPPacket   = 65535
	maxDeviceRead = 1024 // packets
)

// A Device is a source of raw IP packets. wireguard-go's tun.Device is one.
type Device interface {
	// Read waits for packets, puts packet i at bufs[i][offset:] and its length in
	// sizes[i], and returns how many there are. It may return an error as well.
	Read(bufs [][]byte, sizes []int, offset int) (int, error)
	// BatchSize is how many buffers Read needs, at most 1024.
	BatchSize() int
	// Close makes Read return an error, also where it is waiting.
	Close() error
}

// TUNConfig describes a TUN.
type TUNConfig struct {
	// Queue holds the packets. Keep it for Stats, Reconfigure and OnDrop, whose
	// callback must not keep the Datagram. TUNs and Conns may share it, and the last
	// to close closes it.
	Queue *Link[*Datagram]
	// Classify describes a packet. It must not keep the bytes. If nil, a
	// packet.Classifier does, and each destination address is a group.
	Classify func(packet []byte) queue.Meta
	// Transient picks the device's errors to ignore. Any other then ends the
	// reading, and is what Read returns once the queue is empty. If it is nil, Read
	// returns each error once and goes on, as the device would.
	Transient func(error) bool
}

// A TUN is a Device whose packets come through a queue, with its CE marks written
// into their headers. Any number of goroutines may use it.
//
// While nothing is queued, Read takes packets straight from the device into the
// caller's buffers, and only counts them and pays for them.
type TUN struct {
	device Device
	config TUNConfig
	tap    *tap

	turn     atomic.Int32 // who reads the device
	waiting  atomic.Bool  // a Read is at the queue
	injected atomic.Bool
	failure  atomic.Pointer[deviceError]

	// Whoever has the turn has these.
	bufs     [][]byte
	sizes    []int
	arrivals bundle
	header   udp.Datagram // the packets have none beyond their own

	alarm  *time.Timer // wakes the pump
	armed  atomic.Bool
	handed chan error      // by leaveToPump
	life   context.Context // ends when Close begins
	done   chan struct{}   // closed when the device is
	pump   sync.WaitGroup

	close, closeDevice func() error

	reading sync.Mutex
	items   []item
}

// NewTUN takes over the reading of device, with a goroutine that Close ends.
func NewTUN(device Device, c TUNConfig) (*TUN, error) {
	switch {
	case device == nil:
		return nil, errors.New("link: the Device is nil")
	case c.Queue == nil:
		return nil, errors.New("link: Queue is nil; it must be a Link")
	}
	batch := device.BatchSize()
	if err := check.All("link", check.Range("the Device's BatchSize", batch, 1, maxDeviceRead)); err != nil {
		return nil, err
	}
	if c.Classify == nil {
		c.Classify = byFlowAndDestination(packet.NewClassifier(0))
	}
	t := &TUN{
		device: device, config: c, closeDevice: sync.OnceValue(device.Close),
		bufs: make([][]byte, batch), sizes: make([]int, batch), items: make([]item, max(batch, batchSize)),
		alarm: time.NewTimer(queue.Never), handed: make(chan error, 1), done: make(chan struct{}),
	}
	for i := range t.bufs {
		t.bufs[i] = make([]byte, headroom+maxIPPacket)
	}
	t.tap = (&tap{link: c.Queue, rawIP: true, emptied: t.announce}).open()
	t.arrivals.tap = t.tap
	life, end := context.WithCancel(context.Background())
	t.life = life
	t.close = sync.OnceValue(func() error {
		wait := t.tap.close(false)
		end()
		t.alarm.Reset(0) // a device may need to be read before it can finish closing
		err := t.closeDevice()
		close(t.done)
		t.pump.Wait()
		wait()
		return err
	})
	if owner, ok := t.tap.owner.(udp.Injector); ok {
		owner.Opened(t.inject)
	}
	t.turn.Store(pumpsTurn)
	t.pump.Go(t.run)
	return t, nil
}

func byFlowAndDestination(c *packet.Classifier) func([]byte) queue.Meta {
	return func(raw []byte) queue.Meta {
		ip, err := packet.Parse(raw)
		if err != nil {
			codepoint, _ := ecn.Get(raw) // what is not IP is Not-ECT
			return queue.Meta{ECN: codepoint}
		}
		return c.Describe(ip).WithGroup(GroupOf(ip.Destination()))
	}
}

// Read implements [Device] with the packets that are due. One that is too long
// for its buffer is cut short. After Close the error is os.ErrClosed.
func (t *TUN) Read(bufs [][]byte, sizes []int, offset int) (int, error) {
	bufs = bufs[:min(len(bufs), len(sizes), len(t.items))]
	if len(bufs) == 0 {
		return 0, nil
	}
	roomy := t.roomy(bufs, offset)
	if !roomy {
		if err := checkOffset(bufs, offset); err != nil {
			return 0, err
		}
	}
	t.reading.Lock()
	defer t.reading.Unlock()
	for {
		ctx := t.tap.gate.context()
		if t.tap.closed.Load() {
			return 0, os.ErrClosed
		}
		if err := t.takeError(); err != nil {
			return 0, err
		}
		if t.takeTurn() {
			if n := t.readDirectly(bufs, sizes, offset, roomy); n > 0 {
				return n, nil
			}
			continue
		}
		if err := checkOffset(bufs, offset); err != nil {
			return 0, err
		}
		t.waiting.Store(true)
		n, err := t.tap.receive(ctx, t.items[:len(bufs)])
		t.waiting.Store(false)
		if errors.Is(err, errInterrupted) {
			continue
		} else if err != nil {
			return 0, os.ErrClosed
		}
		for i, it := range t.items[:n] {
			if it.Meta.ECN == ecn.CE {
				_, _ = ecn.Mark(it.Value.wire.Data) // only a sound packet is ECN-capable
			}
			sizes[i] = copy(bufs[i][offset:], it.Value.wire.Data)
		}
		t.tap.delivered(t.items[:n])
		return n, nil
	}
}

func checkOffset(bufs [][]byte, offset int) error {
	for _, buf := range bufs {
		if offset < 0 || offset > len(buf) {
			return fmt.Errorf("link: offset %d is outside a buffer of %d bytes", offset, len(buf))
		}
	}
	return nil
}

// roomy reports whether the device can read into the caller's buffers.
func (t *TUN) roomy(bufs [][]byte, offset int) bool {
	if len(bufs) < len(t.bufs) || offset < headroom {
		return false
	}
	for _, buf := range bufs[:len(t.bufs)] {
		if len(buf)-offset < maxIPPacket-headroom { // what wireguard-go leaves
			return false
		}
	}
	return true
}

// readDirectly reads the device, and returns the packets if they need not wait.
// Otherwise it leaves them to the pump. The caller has the turn, and loses it.
func (t *TUN) readDirectly(bufs [][]byte, sizes []int, offset int, roomy bool) int {
	from, at := t.bufs, headroom
	if roomy {
		from, at = bufs[:len(t.bufs)], offset
	}
	n, err := t.readDevice(from, at)
	b := &t.arrivals
	if n <= len(bufs) && !t.tap.closed.Load() && b.bypass() {
		for i, it := range b.items {
			sizes[i] = copy(bufs[i][offset:], it.Value.wire.Data) // free if it is there already
		}
		t.tap.link.delivered(b.items)
		b.reset()
		if t.note(n, err) {
			t.turn.Store(nobodysTurn)
			t.watch()
		} else {
			t.turn.Store(pumpsTurn) // for good
		}
		return n
	}
	b.own()
	t.leaveToPump(err)
	return 0
}

// readDevice reads into arrivals, and returns how many packets that holds.
func (t *TUN) readDevice(bufs [][]byte, offset int) (int, error) {
	n, err := t.device.Read(bufs, t.sizes, offset)
	var tag any
	for i := range n {
		if t.sizes[i] > 0 {
			data := bufs[i][offset:][:t.sizes[i]]
			tag = t.arrivals.route(&t.header, data, nil, t.describe(data), tag)
		}
	}
	return len(t.arrivals.items), err
}

func (t *TUN) describe(packet []byte) queue.Meta {
	m := t.config.Classify(packet)
	if m.Size == 0 {
		m.Size = uint32(len(packet))
	}
	return m
}

// inject serves a udp.Injector. From the first call on, Read no longer goes straight to
// the device, where it could not see such a packet.
func (t *TUN) inject(packet []byte, tag any) error {
	t.injected.Store(true)
	b := newBundle(t.tap)
	defer b.release()
	b.add(&t.header, packet, nil, t.describe(packet), tag)
	if _, err := b.send(t.life); err != nil {
		return os.ErrClosed
	}
	return nil
}

// BatchSize returns the most packets that one Read gives. It takes fewer buffers too.
func (t *TUN) BatchSize() int { return len(t.items) }

// Close drops what is queued, closes the device, and waits for the TUN's goroutine.
func (t *TUN) Close() error { return t.close() }
