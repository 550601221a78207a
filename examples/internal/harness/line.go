package harness

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"time"
)

// Line returns a function that runs jobs in order, each after a delay, as a long
// wire delivers packets. Jobs that remain when ctx ends are lost.
func Line(ctx context.Context, delay time.Duration) func(job func()) {
	return VaryingLine(ctx, func() time.Duration { return delay })
}

// VaryingLine is Line with a delay for each job. None overtakes an earlier one.
func VaryingLine(ctx context.Context, delay func() time.Duration) func(job func()) {
	type timed struct {
		due time.Time
		job func()
	}
	wire := make(chan timed, 1<<14)
	go func() {
		for {
			select {
			case next := <-wire:
				time.Sleep(time.Until(next.due))
				next.job()
			case <-ctx.Done():
				return
			}
		}
	}()
	return func(job func()) {
		select {
		case wire <- timed{time.Now().Add(delay()), job}:
		case <-ctx.Done():
		}
	}
}

// ListenUDP opens a socket on loopback.
func ListenUDP() (*net.UDPConn, error) {
	return net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
}

// Distant returns an address that stands for a UDP server on loopback, a round
// trip away. It serves one client until ctx ends, and keeps control messages, so
// ECN passes through.
func Distant(ctx context.Context, server netip.AddrPort, rtt time.Duration) (netip.AddrPort, error) {
	socket, err := ListenUDP()
	if err != nil {
		return netip.AddrPort{}, err
	}
	context.AfterFunc(ctx, func() { socket.Close() })
	if err := errors.Join(socket.SetReadBuffer(1<<20), receiveTOS(socket)); err != nil {
		return netip.AddrPort{}, err
	}
	later := Line(ctx, rtt)
	go func() {
		var client netip.AddrPort
		buf, oob := make([]byte, 1<<16), make([]byte, 64)
		for {
			n, oobn, _, from, err := socket.ReadMsgUDPAddrPort(buf, oob)
			if err != nil {
				return
			}
			if from == server {
				_, _, _ = socket.WriteMsgUDPAddrPort(buf[:n], oob[:oobn], client) // a wire may lose
				continue
			}
			client = from
			data, control := slices.Clone(buf[:n]), slices.Clone(oob[:oobn])
			later(func() { _, _, _ = socket.WriteMsgUDPAddrPort(data, control, server) })
		}
	}()
	return socket.LocalAddr().(*net.UDPAddr).AddrPort(), nil
}
