package bloat

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/internal/netns"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// New makes a Network whose link has the first of the rates.
func New(o Options) (*Network, error) { return start(o, nil, FirstDevice, ClientAddr) }

// Neighbour makes the ith further client of n's server, behind a link of its own.
func (n *Network) Neighbour(i int, o Options) (*Network, error) {
	return start(o, n.Server, fmt.Sprint("peer", i), netip.AddrFrom4([4]byte{198, 18, 2, byte(i)}))
}

func start(o Options, server func(func() error) error, device string, client netip.Addr) (*Network, error) {
	if len(o.Rates) == 0 || slices.Min(o.Rates) <= 0 || slices.Max(o.Rates) > queue.MaxRate {
		return nil, fmt.Errorf("the rates are %v; there must be one, and all in range", o.Rates)
	}
	ctx, stop := context.WithCancel(context.Background())
	n := &Network{Options: o, Server: server, ClientAddr: client, close: stop}
	if err := n.build(ctx, device); err != nil {
		stop()
		return nil, err
	}
	return n, nil
}

// build makes what lasts until ctx ends.
func (n *Network) build(ctx context.Context, device string) error {
	for _, inside := range []*func(func() error) error{&n.Server, &n.Client} {
		if *inside != nil { // a neighbour has its server already
			continue
		}
		space, err := netns.New()
		if err != nil {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		context.AfterFunc(ctx, func() { space.Close() })
		*inside = space.Do
	}
	first, err := n.join(ctx, device, n.ClientAddr, n.Rates[0])
	n.Bottleneck = first
	if err == nil && n.Second != 0 {
		_, err = n.join(ctx, SecondDevice, SecondAddr, n.Second)
	}
	return err
}

// join makes one link, and returns its FIFO towards the client.
func (n *Network) join(ctx context.Context, device string, client netip.Addr, rate queue.Rate) (*link.Link[[]byte], error) {
	near, nearErr := openTUN(ctx, n.Server, device, ServerAddr, client)
	far, farErr := openTUN(ctx, n.Client, device, client, ServerAddr)
	if err := cmp.Or(nearErr, farErr); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	out, back := wire(ctx, n.RTT/2, n.Jitter, far), wire(ctx, n.RTT/2, 0, near)
	if device == FirstDevice {
		var err error
		if back, err = n.addHosts(ctx, near, back); err != nil {
			return nil, err
		}
	}
	if n.Back == 0 {
		go read(far, back)
	} else if _, err := n.queue(ctx, far, n.Back, cmp.Or(n.BackBuffer, n.Buffer), back); err != nil {
		return nil, err
	}
	return n.queue(ctx, near, rate, n.Buffer, out)
}

// addHosts gives the server the addresses of Options.Beyond. It returns the way back, on
// which packets to each of those take that much longer.
func (n *Network) addHosts(ctx context.Context, near *os.File, back func(packet []byte)) (func(packet []byte), error) {
	wires := map[netip.Addr]func([]byte){}
	for i, beyond := range n.Beyond {
		alias := fmt.Sprint(FirstDevice, ":", i)
		err := cmp.Or(
			n.Server(func() error { return Address(alias, HostAddr(i), ClientAddr) }),
			n.Client(func() error { return Address(alias, ClientAddr, HostAddr(i)) }))
		if err != nil {
			return nil, err
		}
		wires[HostAddr(i)] = wire(ctx, n.RTT/2+beyond, 0, near)
	}
	return func(packet []byte) {
		const destination = 16 // its place in an IPv4 header
		to, _ := netip.AddrFromSlice(packet[destination:][:4])
		if far := wires[to]; far != nil {
			far(packet)
		} else {
			back(packet)
		}
	}, nil
}

// queue passes a device's packets on through a FIFO.
func (n *Network) queue(ctx context.Context, device *os.File, rate queue.Rate, buffer int, next func(packet []byte)) (*link.Link[[]byte], error) {
	spec := harness.FIFO
	if buffer != 0 {
		spec = aqm.Spec(fmt.Sprint("fifo limit=", buffer))
	}
	fifo, err := harness.NewLink[[]byte](harness.Options{Spec: spec, Rate: rate})
	if err != nil {
		return nil, err
	}
	go read(device, func(packet []byte) { _, _ = fifo.Send(ctx, packet, queue.Meta{Size: uint32(len(packet))}) }) // fails only at the end
	go func() {
		for packet, _, err := fifo.Recv(ctx); err == nil; packet, _, err = fifo.Recv(ctx) {
			next(packet)
		}
	}()
	return fifo, nil
}

func read(device *os.File, next func(packet []byte)) {
	buf := make([]byte, 1<<16)
	for n, err := device.Read(buf); err == nil; n, err = device.Read(buf) {
		next(slices.Clone(buf[:n]))
	}
}

func wire(ctx context.Context, delay, jitter time.Duration, device *os.File) func(packet []byte) {
	random := rand.New(rand.NewPCG(1, 1))
	later := harness.VaryingLine(ctx, func() time.Duration { return delay + time.Duration(random.Float64()*float64(jitter)) })
	return func(packet []byte) { later(func() { _, _ = device.Write(packet) }) } // a wire may lose
}

// openTUN makes a point-to-point device in a namespace, until ctx ends.
func openTUN(ctx context.Context, inside func(func() error) error, name string, own, peer netip.Addr) (device *os.File, err error) {
	err = inside(func() error {
		fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
		if err != nil {
			return err
		}
		err = set(fd, name, unix.TUNSETIFF, unix.IFF_TUN|unix.IFF_NO_PI, netip.Addr{})
		device = os.NewFile(uintptr(fd), "tun")
		context.AfterFunc(ctx, func() { device.Close() })
		if err != nil {
			return err
		}
		return Address(name, own, peer)
	})
	return device, err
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

// ListenAt opens a TCP listener at an address of the server. Unless Options.CC is set, its
// connections use CUBIC, as most machines' do, whatever this one's default is.
func (n *Network) ListenAt(at netip.Addr) (l net.Listener, err error) {
	config := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) (err error) {
		cc := cmp.Or(n.CC, "cubic")
		failed := c.Control(func(fd uintptr) { err = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, cc) })
		return errors.Join(failed, err)
	}}
	err = n.Server(func() (err error) {
		l, err = config.Listen(context.Background(), "tcp4", netip.AddrPortFrom(at, 0).String())
		return err
	})
	return l, err
}

// GainPrivileges runs the program again in a user namespace and exits, if it may
// not make network namespaces as it is.
func GainPrivileges() {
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
