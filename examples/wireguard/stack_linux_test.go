package main

import (
	"crypto/ecdh"
	"crypto/rand"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.zx2c4.com/wireguard/conn"
	"golang.zx2c4.com/wireguard/device"
	"golang.zx2c4.com/wireguard/tun"
	"golang.zx2c4.com/wireguard/tun/netstack"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/examples/internal/instack"
	"github.com/aqm/aqm/internal/netns"
	"github.com/aqm/aqm/link"
)

// A host is a network stack and the device by which it sends.
type host struct {
	tun.Device
	addr   netip.Addr
	listen func(*net.TCPAddr) (net.Listener, error)
	dial   func(*net.TCPAddr) (net.Conn, error)
}

func userHost(tb testing.TB, addr netip.Addr) host {
	dev, stack, err := netstack.CreateNetTUN([]netip.Addr{addr}, nil, device.DefaultMTU)
	require.NoError(tb, err)
	return host{dev, addr,
		func(a *net.TCPAddr) (net.Listener, error) { return stack.ListenTCP(a) },
		func(a *net.TCPAddr) (net.Conn, error) { return stack.DialTCP(a) }}
}

func kernelHost(tb testing.TB, addr netip.Addr) host {
	space, err := netns.New()
	require.NoError(tb, err)
	tb.Cleanup(func() { space.Close() })
	h := host{addr: addr}
	require.NoError(tb, space.Do(func() (err error) {
		if h.Device, err = tun.CreateTUN("wg0", device.DefaultMTU); err != nil {
			return err
		}
		ip := exec.Command("ip", "-batch", "-")
		ip.Stdin = strings.NewReader(fmt.Sprintf("address add %v/32 dev wg0\nlink set wg0 up\nroute add default dev wg0 congctl cubic\n", addr))
		return ip.Run()
	}))
	h.listen = func(a *net.TCPAddr) (l net.Listener, err error) {
		err = space.Do(func() error { l, err = net.ListenTCP("tcp4", a); return err })
		return l, err
	}
	h.dial = func(a *net.TCPAddr) (c net.Conn, err error) {
		err = space.Do(func() error { c, err = net.DialTCP("tcp4", nil, a); return err })
		return c, err
	}
	return h
}

// behind returns a device that reads dev through a TUN with the defaults.
func behind(tb testing.TB, dev tun.Device, l *link.Link[*link.Datagram]) tun.Device {
	if l == nil {
		return dev
	}
	queued, err := link.NewTUN(dev, link.TUNConfig{Queue: l})
	require.NoError(tb, err)
	return managedDevice{dev, queued}
}

// tunnel joins two hosts with wireguard-go, and opens a connection from the first.
func tunnel(tb testing.TB, hosts [2]host, newBind func() conn.Bind) (sender io.Writer, receiver io.Reader, stop func()) {
	var nodes [2]*node
	for i, h := range hosts {
		key, err := ecdh.X25519().GenerateKey(rand.Reader)
		require.NoError(tb, err)
		nodes[i] = &node{Device: device.NewDevice(h.Device, newBind(), device.NewLogger(device.LogLevelSilent, "")), addr: h.addr, key: key}
		require.NoError(tb, nodes[i].IpcSet(fmt.Sprintf("private_key=%x\n", key.Bytes())))
		require.NoError(tb, nodes[i].Up())
	}
	settings, err := nodes[1].IpcGet()
	require.NoError(tb, err)
	_, port, _ := strings.Cut(settings, "listen_port=")
	require.NoError(tb, nodes[1].IpcSet(nodes[0].asPeer()))
	require.NoError(tb, nodes[0].IpcSet(fmt.Sprintf("%sendpoint=127.0.0.1:%s\n", nodes[1].asPeer(), strings.Fields(port)[0])))

	server := net.TCPAddrFromAddrPort(netip.AddrPortFrom(hosts[1].addr, 80))
	listener, err := hosts[1].listen(server)
	require.NoError(tb, err)
	defer listener.Close()
	dialled, err := hosts[0].dial(server)
	require.NoError(tb, err)
	accepted, err := listener.Accept()
	require.NoError(tb, err)
	return dialled, accepted, func() {
		accepted.Close()
		dialled.Close()
		for _, n := range nodes { // netstack panics if it is answering a packet as it closes
			require.NoError(tb, n.Down())
		}
		time.Sleep(50 * time.Millisecond) // it has packets in hand, and nothing tells when they are done
		nodes[0].Close()
		nodes[1].Close()
	}
}

var addrs = [2]netip.Addr{netip.MustParseAddr("10.0.0.1"), netip.MustParseAddr("10.0.0.2")}

func compare(b *testing.B, name string, newHost func(testing.TB, netip.Addr) host) {
	if instack.InNamespace(b, 65536) { // the default bind listens on every address
		instack.Compare(b, name, func(b *testing.B, l *link.Link[*link.Datagram]) (io.Writer, io.Reader, func()) {
			hosts := [2]host{newHost(b, addrs[0]), newHost(b, addrs[1])}
			hosts[0].Device = behind(b, hosts[0].Device, l)
			return tunnel(b, hosts, conn.NewDefaultBind)
		})
	}
}

func BenchmarkInStackKernel(b *testing.B) { compare(b, "wireguard-go on the kernel's TUN", kernelHost) }
func BenchmarkInStackUser(b *testing.B)   { compare(b, "wireguard-go on gVisor's netstack", userHost) }

func BenchmarkUnderALimiter(b *testing.B) {
	if !instack.InNamespace(b, 65536) {
		return
	}
	instack.CompareLimiter(b, "wireguard-go on the kernel's TUN", 2, func(b *testing.B, ends [2]*bandwidth.Limiter) (io.Writer, io.Reader, func()) {
		hosts := [2]host{kernelHost(b, addrs[0]), kernelHost(b, addrs[1])}
		for i, l := range ends {
			if l != nil {
				var err error
				hosts[i].Device, err = bandwidth.TUN(l, hosts[i].Device, nil)
				require.NoError(b, err)
			}
		}
		return tunnel(b, hosts, conn.NewDefaultBind)
	})
}

// A stumbling device now and then has wireguard-go's one passing error.
type stumbling struct {
	tun.Device
	reads *atomic.Int64
}

func (d stumbling) Read(bufs [][]byte, sizes []int, offset int) (n int, err error) {
	switch d.reads.Add(1) % 20 {
	case 5:
		return 0, tun.ErrTooManySegments
	case 15:
		if n, err = d.Device.Read(bufs, sizes, offset); err == nil {
			err = tun.ErrTooManySegments
		}
		return n, err
	default:
		return d.Device.Read(bufs, sizes, offset)
	}
}

func TestTunnelOutlivesTooManySegments(t *testing.T) {
	l, err := harness.NewLink[*link.Datagram](harness.Brief("auto"))
	require.NoError(t, err)
	hosts, reads := [2]host{userHost(t, addrs[0]), userHost(t, addrs[1])}, new(atomic.Int64)
	hosts[0].Device = behind(t, stumbling{hosts[0].Device, reads}, l)
	sender, receiver, stop := tunnel(t, hosts, func() conn.Bind { return new(loopbackBind) })
	defer stop()
	const size = 100_000
	go sender.Write(make([]byte, size)) //nolint:errcheck // The read tells.
	require.NoError(t, receiver.(net.Conn).SetReadDeadline(time.Now().Add(time.Minute)))
	_, err = io.ReadFull(receiver, make([]byte, size))
	require.NoError(t, err)
	require.Less(t, reads.Load(), int64(1000), "something spins")
}
