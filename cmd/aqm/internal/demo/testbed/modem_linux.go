package testbed

import (
	"context"
	"net"
	"net/netip"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/cmd/aqm/internal/router/forward"
	"github.com/aqm/aqm/queue"
)

// joinByModem makes the second hop a modem. The first has the trial's discipline,
// and knows of the modem only what probes from the router between them find.
func (r *rig) joinByModem(ctx context.Context, n Network, t Trial) error {
	own := forward.Path{Spec: n.spec(t)}
	if t.Bare {
		own.Spec = wire
	}
	if err := r.join(ctx, 0, own); err != nil {
		return err
	}
	ownStats := r.bottleneck
	if err := r.join(ctx, 1, forward.Path{Spec: modem, Rate: n.Rate, RTT: n.RTT}); err != nil || t.Bare {
		return err
	}
	r.bottleneck = ownStats

	far, err := r.listen(2)
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { far.Close() })
	r.bridges.Go(func() error { return autorate.NewResponder(nil).Serve(far) })
	near, err := r.listen(1)
	if err != nil {
		return err
	}
	driver, err := autorate.Drive(r.links[0], autorate.DriverConfig{Conn: near, Responder: far.LocalAddr()})
	if err != nil {
		near.Close()
		return err
	}
	r.bridges.Go(func() error {
		<-ctx.Done()
		return driver.Close()
	})
	return nil
}

// listen opens a UDP socket at one end of the modem: node 1 or 2.
func (r *rig) listen(node int) (socket *net.UDPConn, err error) {
	err = r.Nodes[node].Do(func() (err error) {
		socket, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(IPv4.addr(1, node), 0)))
		return err
	})
	return socket, err
}

// varyModem is called as the flows start.
func (r *rig) varyModem(ctx context.Context, n Network) {
	set := func(rate queue.Rate) { _ = r.links[1].SetRate(rate) } // Check has passed it
	from, to := n.halved()
	if sleep(ctx, from) == nil {
		set(n.Rate / 2)
	}
	if sleep(ctx, to-from) == nil {
		set(n.Rate)
	}
}
