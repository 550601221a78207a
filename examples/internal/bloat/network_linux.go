package bloat

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/internal/netns"
	"github.com/aqm/aqm/queue"
)

// New makes a Network whose link has the first of the rates.
func New(o Options) (*Network, error) {
	if len(o.Rates) == 0 || slices.Min(o.Rates) <= 0 || slices.Max(o.Rates) > queue.MaxRate {
		return nil, fmt.Errorf("the rates are %v; there must be one, and all in range", o.Rates)
	}
	fifo, err := harness.NewLink[[]byte](harness.Options{Spec: harness.FIFO, Rate: o.Rates[0]})
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	server, near, err := newEnd(ctx, ServerAddr, ClientAddr)
	if err != nil {
		stop()
		return nil, err
	}
	client, far, err := newEnd(ctx, ClientAddr, ServerAddr)
	if err != nil {
		stop()
		return nil, err
	}
	out, back := wire(ctx, o.RTT/2, far), wire(ctx, o.RTT/2, near)
	go read(far, back)
	go read(near, func(packet []byte) { _, _ = fifo.Send(ctx, packet, queue.Meta{Size: uint32(len(packet))}) }) // fails only at the end
	go func() {
		for packet, _, err := fifo.Recv(ctx); err == nil; packet, _, err = fifo.Recv(ctx) {
			out(packet)
		}
	}()
	return &Network{Options: o, Server: server.Do, Client: client.Do, Bottleneck: fifo, close: stop}, nil
}

func read(device *os.File, next func(packet []byte)) {
	buf := make([]byte, 1<<16)
	for n, err := device.Read(buf); err == nil; n, err = device.Read(buf) {
		next(slices.Clone(buf[:n]))
	}
}

func wire(ctx context.Context, delay time.Duration, device *os.File) func(packet []byte) {
	later := harness.Line(ctx, delay)
	return func(packet []byte) { later(func() { _, _ = device.Write(packet) }) } // a wire may lose
}

// newEnd makes a namespace with loopback and a TUN device, until ctx ends.
func newEnd(ctx context.Context, own, peer netip.Addr) (space *netns.Namespace, device *os.File, err error) {
	if space, err = netns.New(); err == nil {
		context.AfterFunc(ctx, func() { space.Close() })
		err = space.Do(func() error {
			fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
			if err != nil {
				return err
			}
			err = configure(fd, own, peer)
			device = os.NewFile(uintptr(fd), "tun")
			context.AfterFunc(ctx, func() { device.Close() })
			return err
		})
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	return space, device, nil
}

// configure makes tun a point-to-point device, and brings it and loopback up.
func configure(tun int, own, peer netip.Addr) error {
	if err := set(tun, "tun0", unix.TUNSETIFF, unix.IFF_TUN|unix.IFF_NO_PI, netip.Addr{}); err != nil {
		return err
	}
	return Address("tun0", own, peer)
}

// Address gives a point-to-point device its two addresses, and brings it and
// loopback up. Call it only inside a Network's Server or Client.
func Address(device string, own, peer netip.Addr) error {
	control, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(control)
	return errors.Join(
		set(control, device, unix.SIOCSIFADDR, 0, own),
		set(control, device, unix.SIOCSIFDSTADDR, 0, peer),
		set(control, device, unix.SIOCSIFFLAGS, unix.IFF_UP, netip.Addr{}),
		set(control, "lo", unix.SIOCSIFFLAGS, unix.IFF_UP, netip.Addr{}))
}

func set(fd int, device string, request uint, flags uint16, addr netip.Addr) error {
	r, err := unix.NewIfreq(device)
	if err != nil {
		return err
	}
	if r.SetUint16(flags); addr.IsValid() {
		err = r.SetInet4Addr(addr.AsSlice())
	}
	return errors.Join(err, unix.IoctlIfreq(fd, request, r))
}

// ListenAt opens a TCP listener at an address of the server. Its connections use
// CUBIC, as most machines' do, whatever this one's default is.
func (n *Network) ListenAt(at netip.Addr) (l net.Listener, err error) {
	config := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) (err error) {
		failed := c.Control(func(fd uintptr) { err = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, "cubic") })
		return errors.Join(failed, err)
	}}
	config.SetMultipathTCP(false)
	err = n.Server(func() (err error) {
		l, err = config.Listen(context.Background(), "tcp4", netip.AddrPortFrom(at, 0).String())
		return err
	})
	return l, err
}

// gainPrivileges runs the program again in a user namespace and exits, if it may
// not make network namespaces as it is.
func gainPrivileges() {
	space, err := netns.New()
	if err == nil {
		space.Close()
	}
	if !errors.Is(err, unix.EPERM) || netns.Inside() {
		return
	}
	again := netns.AsRoot(context.Background(), os.Args[1:]...)
	again.Stdout, again.Stderr = os.Stdout, os.Stderr
	if _ = again.Run(); again.ProcessState != nil { // if it did not start, New says what is wrong
		os.Exit(again.ProcessState.ExitCode())
	}
}
