package testbed

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"time"
)

// A probe measures round trips with small UDP datagrams, as ping would. Each
// carries the time that it was sent.
type probe struct {
	client, server *net.UDPConn
	origin         time.Time
	running        sync.WaitGroup

	mu    sync.Mutex
	trips []time.Duration
}

const probeSize = 8

// startProbe sends until ctx ends. The gaps are random, with the given mean, so
// that the probe cannot fall in step with the flows.
func startProbe(ctx context.Context, c *Chain, gap time.Duration) (*probe, error) {
	p := &probe{origin: time.Now()}
	err := c.Receiver().Do(func() (err error) {
		p.server, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(c.ReceiverAddr(IPv4), 0)))
		return err
	})
	if err != nil {
		return nil, err
	}
	err = c.Sender().Do(func() (err error) {
		p.client, err = net.DialUDP("udp", nil, p.server.LocalAddr().(*net.UDPAddr))
		return err
	})
	if err != nil {
		p.server.Close()
		return nil, err
	}
	p.running.Go(p.echo)
	p.running.Go(p.collect)
	p.running.Go(func() { p.send(ctx, gap) })
	return p, nil
}

func (p *probe) send(ctx context.Context, gap time.Duration) {
	var stamp [probeSize]byte
	for sleep(ctx, gap/2+rand.N(gap)) == nil {
		binary.BigEndian.PutUint64(stamp[:], uint64(time.Since(p.origin)))
		_, _ = p.client.Write(stamp[:]) // a probe that is not sent is a probe lost
	}
}

func (p *probe) echo() {
	var stamp [probeSize]byte
	for {
		n, from, err := p.server.ReadFromUDPAddrPort(stamp[:])
		if err != nil {
			return
		}
		_, _ = p.server.WriteToUDPAddrPort(stamp[:n], from) // likewise
	}
}

func (p *probe) collect() {
	var stamp [probeSize]byte
	for {
		if _, err := p.client.Read(stamp[:]); err != nil {
			return
		}
		trip := time.Since(p.origin) - time.Duration(binary.BigEndian.Uint64(stamp[:]))
		p.mu.Lock()
		p.trips = append(p.trips, trip)
		p.mu.Unlock()
	}
}

// answered reports whether take would return a round trip.
func (p *probe) answered() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.trips) > 0
}

// take returns the round trips that ended since the last call.
func (p *probe) take() []time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	trips := p.trips
	p.trips = nil
	return trips
}

// close waits for the probe, whose context must have ended.
func (p *probe) close() {
	p.client.Close()
	p.server.Close()
	p.running.Wait()
}
