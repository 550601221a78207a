package link

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/maphash"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/aqm/aqm/internal/udp"
)

// A socket is what a port reads and writes.
type socket interface {
	// send writes some leading datagrams, and returns how many. An error is about the
	// next. It is udp.ErrFull if that would have to wait and wait is not set; any other
	// has been reported.
	send(batch []item, wait bool) (int, error)
	// reader returns a function that waits for datagrams and adds them to a bundle.
	reader() func(*bundle) error
	Close() error
}

// A port is a socket and its queues: all that a Conn and any other PacketConn have
// in common.
type port struct {
	config  ConnConfig
	socket  socket
	in, out *tap // either may be nil
	flows   maphash.Seed

	late    atomic.Pointer[error] // for the next call to return
	stalled stalled

	life    context.Context
	detach  func() (wait func())
	filling sync.WaitGroup
	yielded atomic.Bool                   // filling is to end, though the port stays open
	closing atomic.Pointer[chan struct{}] // set by close, which closes it after the socket

	reading sync.Mutex
	items   []item
}

func (c ConnConfig) check() error {
	switch {
	case c.Out == nil && c.In == nil:
		return errors.New("link: Out and In are both nil; at least one must be a Link")
	case c.Out == c.In:
		return errors.New("link: Out and In are the same Link; each direction needs its own")
	default:
		return nil
	}
}

func (p *port) open(s socket, c ConnConfig) {
	p.config, p.socket, p.flows = c, s, maphash.MakeSeed()
	life, end := context.WithCancel(context.Background())
	p.life = life
	p.detach = sync.OnceValue(func() func() {
		end()
		var waits []func()
		for _, t := range []*tap{p.out, p.in} {
			if t != nil {
				waits = append(waits, t.close(c.KeepOpen))
			}
		}
		return func() {
			for _, wait := range waits {
				wait()
			}
		}
	})
	if c.Out != nil {
		p.out = (&tap{link: c.Out, write: p.write}).open()
	}
	if c.In != nil {
		p.in, p.items = (&tap{link: c.In}).open(), make([]item, batchSize)
		p.filling.Go(p.fill)
	}
}

func (p *port) close() error {
	closed := make(chan struct{})
	p.closing.Store(&closed)
	wait := p.detach()
	err := p.socket.Close()
	close(closed)
	wait()
	p.filling.Wait()
	if done, _ := p.stalled.writing(); done != nil {
		<-done
	}
	return err
}

func (p *port) shutdown(ctx context.Context) error {
	if p.out == nil {
		return p.close()
	}
	p.out.gate.close()
	waiting, stop := context.WithCancel(ctx)
	defer stop()
	defer context.AfterFunc(p.life, stop)()
	if p.out.drain(waiting) != nil && ctx.Err() != nil {
		return errors.Join(ctx.Err(), p.close())
	}
	return p.close()
}

// fail deals with an error that no call was there to return. One that concerns the
// socket, and not only one of its peers, is kept for the next call.
func (p *port) fail(err error, ofSocket bool) {
	switch {
	case errors.Is(err, net.ErrClosed):
		p.detach()
	case p.config.OnError != nil:
		p.config.OnError(err)
	case ofSocket:
		p.late.Store(new(err))
		if p.in != nil {
			p.in.gate.interrupt()
		}
	}
}

// takeLate returns the error that fail kept, once.
func (p *port) takeLate() error {
	if p.late.Load() != nil {
		if err := p.late.Swap(nil); err != nil {
			return *err
		}
	}
	return nil
}

// hosts salts the groups of IPv6 hosts, alike for every socket and device.
var hosts = maphash.MakeSeed()

// hashedGroups is 240.0.0.0/4, where IPv4 has no hosts.
const hashedGroups = 0xf << 28

// GroupOf returns the Meta.Group that a Conn or a TUN gives a host unless it is told
// otherwise, by which to set that host's plan. For IPv4 it is the address. For IPv6
// it is a 28-bit hash that differs from one process to the next, so give many such
// peers numbers of your own with Classify.
func GroupOf(host netip.Addr) uint32 {
	host = host.Unmap()
	if host.Is4() {
		ip := host.As4()
		return binary.BigEndian.Uint32(ip[:])
	}
	return uint32(maphash.Comparable(hosts, host)) | hashedGroups
}

// split adds a datagram to b, with the given bytes of headers beyond the usual. A
// super-packet becomes the datagrams that it is on the wire, so that each is judged,
// marked and paced by itself. peer is nil unless it stands in for from.Addr.
func (p *port) split(b *bundle, from *udp.Datagram, peer net.Addr, extra int) {
	m := from.Meta()
	if peer == nil {
		m.Flow = uint32(maphash.Comparable(p.flows, from.Addr))
		m = m.WithGroup(GroupOf(from.Addr.Addr()))
	} else {
		name := peer.String()
		m.Flow = uint32(maphash.String(p.flows, name))
		m = m.WithGroup(uint32(maphash.String(hosts, name)) | hashedGroups)
	}
	headers := int(m.Size) - len(from.Data) + extra
	var tag any
	for rest := from.Data; ; {
		data := rest
		if from.Segment > 0 {
			data = rest[:min(len(rest), from.Segment)]
		}
		m.Size = uint32(headers + len(data))
		own := m
		if p.config.Classify != nil {
			own = p.config.Classify(data, from.Addr, m)
			if own.Size == 0 {
				own.Size = m.Size
			}
		}
		tag = b.route(from, data, peer, own, tag)
		rest = rest[len(data):]
		if len(rest) == 0 {
			return
		}
	}
}

// fill moves what the socket receives to the In queue.
func (p *port) fill() {
	read, arrivals := p.socket.reader(), bundle{tap: p.in}
	var failures udp.Failures
	for p.life.Err() == nil {
		err := read(&arrivals)
		if p.yielded.Load() {
			return
		}
		if err != nil {
			p.fail(err, true)
			failures.Add()
			continue
		}
		failures = 0
		if _, err := arrivals.send(p.life); err != nil {
			return
		}
	}
}

// read waits for up to n datagrams from the In queue, and shows each to take.
func (p *port) read(n int, take func(i int, d *Datagram)) (int, error) {
	p.reading.Lock()
	defer p.reading.Unlock()
	for {
		ctx := p.in.gate.context()
		if ctx.Err() == nil {
			if err := p.takeLate(); err != nil {
				return 0, err
			}
		}
		got, err := p.in.receive(ctx, p.items[:min(n, len(p.items))])
		if errors.Is(err, errInterrupted) {
			continue
		}
		if closed := p.closing.Load(); closed != nil && err != nil {
			<-*closed // a caller that has heard of the close must not find the socket open
		}
		for i, it := range p.items[:got] {
			it.Value.wire.SetECN(it.Meta.ECN)
			take(i, it.Value)
		}
		p.in.delivered(p.items[:got])
		return got, err
	}
}
