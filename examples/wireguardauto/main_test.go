package main

import (
	"context"
	"errors"
	"testing"

	"golang.zx2c4.com/wireguard/tun"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/examples/internal/bloattest"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/harnesstest"
	"github.com/aqm/aqm/examples/internal/memnet"
	"github.com/aqm/aqm/examples/internal/tunpipe"
	"github.com/aqm/aqm/link"
)

func TestStreamsArriveWhole(t *testing.T) { bloattest.Carries(t, run) }

func TestProbesShortenARealQueue(t *testing.T) { bloattest.Measured(t, run, 10) }

func TestProbesShortenTheQueue(t *testing.T) {
	harnesstest.Simulated(t, harness.FIFO, harness.PumpSpec, paced)
}

// paced pumps packets through a paced device, and on through a modem with o's queue
// and rate. Their wait is that in both queues and on the wire.
func paced(o harness.Options) (result harness.Result, err error) {
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	modem, err := harness.NewLink[*link.Datagram](o)
	if err != nil {
		return result, err
	}
	network := memnet.NewPackets(ctx, o.RTT/2)
	tunnel, tunnelErr := link.NewPacketConn(network.Listen(), link.ConnConfig{Out: modem})
	probes, probesErr := link.NewPacketConn(network.Listen(), link.ConnConfig{Out: modem})
	if err := errors.Join(tunnelErr, probesErr); err != nil {
		return result, err
	}
	defer tunnel.Close()
	peer, responder, key := network.Listen(), network.Listen(), []byte("key")
	defer responder.Close()
	go func() { _ = autorate.NewResponder(key).Serve(responder) }() // until it is closed

	device, err := tunpipe.New(func(d tun.Device) (tun.Device, error) { return pace(d, probes, responder.LocalAddr(), key) },
		func(uint32) byte { return 2 })
	if err != nil {
		return result, err
	}
	defer device.Close()
	go device.Consume(func(packet []byte) { _, _ = tunnel.WriteTo(packet, peer.LocalAddr()) }) // a network may lose
	o.RTT /= 2                                                                                 // the way back
	return harness.Pump(o, "autorate", harness.Pipe{
		Send: device.Send,
		Consume: func(handle func([]byte)) {
			buf := make([]byte, harness.PacketSize)
			for n, _, err := peer.ReadFrom(buf); err == nil; n, _, err = peer.ReadFrom(buf) {
				handle(buf[:n])
			}
		},
		Close: func() { peer.Close() },
	}), nil
}
