package link_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"net"
	"net/netip"
	"reflect"
	"regexp"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// The tests in this file run one script on a *net.UDPConn and on a Conn, and compare
// all that the caller and the peer see. The socket is the model.

type udpConn interface {
	net.Conn
	net.PacketConn
	msgConn
	SyscallConn() (syscall.RawConn, error)
	ReadFromUDP([]byte) (int, *net.UDPAddr, error)
	ReadFromUDPAddrPort([]byte) (int, netip.AddrPort, error)
	ReadMsgUDP(b, oob []byte) (n, oobn, flags int, addr *net.UDPAddr, err error)
	WriteToUDP([]byte, *net.UDPAddr) (int, error)
	WriteToUDPAddrPort([]byte, netip.AddrPort) (int, error)
	WriteMsgUDP(b, oob []byte, addr *net.UDPAddr) (n, oobn int, err error)
	WriteMsgUDPAddrPort(b, oob []byte, addr netip.AddrPort) (n, oobn int, err error)
}

type batchConn interface {
	ReadBatch([]ipv4.Message, int) (int, error)
	WriteBatch([]ipv4.Message, int) (int, error)
}

func TestConnHasEveryMethodOfASocket(t *testing.T) {
	for method := range reflect.TypeFor[*net.UDPConn]().Methods() {
		_, ok := reflect.TypeFor[*link.Conn]().MethodByName(method.Name)
		assert.True(t, ok, method.Name)
	}
}

type socketKind struct {
	network, local, peer string
	connected            bool
}

var socketKinds = map[string]socketKind{
	"ipv4":           {"udp4", "127.0.0.1", "127.0.0.1", false},
	"ipv4 wildcard":  {"udp4", "0.0.0.0", "127.0.0.1", false},
	"ipv6":           {"udp6", "::1", "::1", false},
	"dual to ipv4":   {"udp", "::", "127.0.0.1", false},
	"dual to ipv6":   {"udp", "::", "::1", false},
	"connected ipv4": {"udp4", "127.0.0.1", "127.0.0.1", true},
	"connected ipv6": {"udp", "::1", "::1", true},
}

// reluctant is a Qdisc that lets nothing bypass it.
type reluctant struct{ queue.Qdisc[*link.Datagram] }

func (reluctant) Dequeue(time.Duration) (*link.Datagram, queue.Meta, bool) {
	return nil, queue.Meta{}, false
}

func queueingLink(t *testing.T) *link.Link[*link.Datagram] {
	l, err := link.New(reluctant{fifo[*link.Datagram](t, queue.Size{}, nil)}, link.Config{})
	require.NoError(t, err)
	return l
}

var wrappings = map[string]func(*testing.T) link.ConnConfig{
	"bypassed": func(t *testing.T) link.ConnConfig { return link.ConnConfig{Out: plainLink(t)} },
	"queued":   func(t *testing.T) link.ConnConfig { return link.ConnConfig{Out: queueingLink(t), In: plainLink(t)} },
	"in":       func(t *testing.T) link.ConnConfig { return link.ConnConfig{In: plainLink(t)} },
	"shared": func(t *testing.T) link.ConnConfig {
		c := link.ConnConfig{Out: queueingLink(t), In: plainLink(t)}
		wrap(t, listen(t, "127.0.0.1:0"), c)
		return c
	},
}

// A trial is one run of a script.
type trial struct {
	udpConn
	t        *testing.T
	kind     socketKind
	socket   *net.UDPConn
	config   func(*testing.T) link.ConnConfig // nil for the model
	batch    batchConn
	peer     *net.UDPConn
	to, self netip.AddrPort
	seen     []string
}

// differ runs script on every kind of socket, bare and wrapped in every way. The
// script must call wrap.
func differ(t *testing.T, script func(*trial)) {
	for name, kind := range socketKinds {
		t.Run(name, func(t *testing.T) {
			want := runTrial(t, kind, nil, script)
			for name, config := range wrappings {
				assert.Equal(t, want, runTrial(t, kind, config, script), name)
			}
		})
	}
}

func runTrial(t *testing.T, kind socketKind, config func(*testing.T) link.ConnConfig, script func(*trial)) []string {
	r := &trial{t: t, kind: kind, config: config, peer: barePeer(t, kind.peer)}
	r.to = addrOf(r.peer)
	local := &net.UDPAddr{IP: net.ParseIP(kind.local)}
	var err error
	if kind.connected {
		r.socket, err = net.DialUDP(kind.network, local, net.UDPAddrFromAddrPort(r.to))
	} else {
		r.socket, err = net.ListenUDP(kind.network, local)
	}
	require.NoError(t, err)
	defer r.socket.Close()
	require.NoError(t, r.socket.SetDeadline(time.Now().Add(patience)))
	r.udpConn, r.batch, r.self = r.socket, ipv4.NewPacketConn(r.socket), netip.AddrPortFrom(r.to.Addr(), addrOf(r.socket).Port())
	script(r)
	require.NotEmpty(t, r.seen)
	return r.seen
}

func (r *trial) wrap() {
	if r.config != nil {
		conn := wrap(r.t, r.socket, r.config(r.t))
		r.udpConn, r.batch = conn, conn
	}
}

// set sets the option of the peer's family.
func (r *trial) set(option4, option6, value int) {
	if r.to.Addr().Is4() {
		setOption(r.t, r, unix.IPPROTO_IP, option4, value)
	} else {
		setOption(r.t, r, unix.IPPROTO_IPV6, option6, value)
	}
}

// hint is what a Conn adds to the kernel's word, and port differs between runs.
var hint, port = regexp.MustCompile(`( \(.*\)|: malformed.*|: over .*)$`), regexp.MustCompile(`(\d|\]):\d{4,6}\b`)

func (r *trial) note(values ...any) {
	var line string
	for _, v := range values {
		switch v := v.(type) {
		case error:
			errno, _ := errors.AsType[syscall.Errno](v)
			op, ok := v.(*net.OpError) //nolint:errorlint // As callers do.
			require.True(r.t, ok, v)
			line += fmt.Sprintf("%q %d %v %v ", hint.ReplaceAllString(v.Error(), ""), errno, op.Timeout(), errors.Is(v, net.ErrClosed))
		case netip.AddrPort:
			line += netip.AddrPortFrom(v.Addr().Unmap(), v.Port()).String() + " "
		default:
			line += fmt.Sprint(v, " ")
		}
	}
	r.seen = append(r.seen, port.ReplaceAllString(line, "$1:port"))
}

// address is the peer's, as a write must give it.
func (r *trial) address() netip.AddrPort {
	if r.kind.connected {
		return netip.AddrPort{}
	}
	return r.to
}

// hear notes all that the peer has been sent.
func (r *trial) hear() {
	const end = "\xff"
	_, _, err := r.WriteMsgUDPAddrPort([]byte(end), nil, r.address())
	require.NoError(r.t, err)
	for {
		payload, class, _ := readClass(r.t, r.peer)
		if string(payload) == end {
			return
		}
		r.note("heard", len(payload), payload[:min(len(payload), 1)], class)
	}
}

func (r *trial) tell(payload string) {
	_, _, err := r.peer.WriteMsgUDPAddrPort([]byte(payload), classMessage(r.self, af41|2), r.self)
	require.NoError(r.t, err)
}

// writeAll uses each way to write.
func (r *trial) writeAll(b []byte, to *net.UDPAddr) {
	r.note(r.WriteTo(b, to))
	r.note(r.WriteToUDP(b, to))
	r.note(r.WriteMsgUDP(b, nil, to))
	if to == nil || to.Port == int(to.AddrPort().Port()) && len(to.IP) > 0 {
		r.note(r.WriteToUDPAddrPort(b, to.AddrPort()))
		r.note(r.WriteMsgUDPAddrPort(b, nil, to.AddrPort()))
	}
}

func (r *trial) readAll(size int, before func()) {
	b := make([]byte, size)
	for _, read := range []func(){
		func() { r.note(r.ReadFrom(b)) },
		func() { r.note(r.ReadFromUDP(b)) },
		func() { r.note(r.ReadFromUDPAddrPort(b)) },
		func() { n, oobn, flags, _, err := r.ReadMsgUDP(b, nil); r.note(n, oobn, max(flags, 0), err) },
		func() { r.note(r.Read(b)) },
	} {
		clear(b)
		before()
		read()
		r.note(b)
	}
}

func counting(n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(i / 100 % 200)
	}
	return b
}

func TestWritesAsASocket(t *testing.T) {
	differ(t, func(r *trial) {
		r.wrap()
		for _, size := range []int{0, 1, 1472, 9000, 65528} {
			r.note(r.Write(counting(size)))
			r.writeAll(counting(size), net.UDPAddrFromAddrPort(r.to))
			r.writeAll(counting(size), nil)
			r.hear()
		}
		r.note(r.WriteTo(nil, &net.TCPAddr{}))
		r.note(r.WriteTo(nil, nil))
	})
}

// pion gives a relay its public address in this way.
func TestLocalAddrMayBeOverwritten(t *testing.T) {
	for _, public := range []net.IP{net.ParseIP("127.0.0.9"), {127, 0, 0, 9}, net.IPv6loopback} {
		differ(t, func(r *trial) {
			r.socket.LocalAddr().(*net.UDPAddr).IP = public
			r.wrap()
			r.writeAll([]byte{1}, net.UDPAddrFromAddrPort(r.to))
			r.hear()
		})
	}
}

func TestRefusesAddressesAsASocket(t *testing.T) {
	differ(t, func(r *trial) {
		r.wrap()
		for _, host := range []string{"127.0.0.1", "::1"} {
			r.writeAll([]byte{1}, barePeer(r.t, host).LocalAddr().(*net.UDPAddr))
		}
		ip := r.to.Addr().AsSlice()
		for _, to := range []net.UDPAddr{{IP: ip}, {IP: ip, Port: -1}, {IP: ip, Port: 1<<16 + int(r.to.Port())}, {IP: ip[:3], Port: 9}} {
			r.writeAll([]byte{1}, &to)
		}
		r.hear()
	})
}

func TestSendsControlMessagesAsASocket(t *testing.T) {
	integer := func(v int32) []byte { return binary.NativeEndian.AppendUint32(nil, uint32(v)) }
	var stub []byte // shorter than a header; a 32-bit program's fate depends on its kernel's width
	if bits.UintSize == 64 {
		stub = []byte{1}
	}
	differ(t, func(r *trial) {
		r.set(unix.IP_TOS, unix.IPV6_TCLASS, 8)
		r.wrap()
		messages := [][]byte{
			nil, stub, bytes.Repeat([]byte{0xff}, 32), segmentMessage(0), segmentMessage(1), segmentMessage(100), segmentMessage(2000),
			slices.Concat(segmentMessage(300), classMessage(r.to, af41|1)), classMessage(r.to, 0),
			controlMessage(unix.IPPROTO_UDP, unix.UDP_SEGMENT, integer(100)),
			controlMessage(unix.IPPROTO_UDP, 999, integer(1)),
			controlMessage(unix.IPPROTO_IP, unix.IP_TTL, integer(0)),
			controlMessage(unix.IPPROTO_IPV6, unix.IPV6_HOPLIMIT, integer(300)),
		}
		for _, body := range [][]byte{{4}, {4, 0}, integer(4), integer(256), integer(-2)} {
			messages = append(messages, controlMessage(unix.IPPROTO_IP, unix.IP_TOS, body), controlMessage(unix.IPPROTO_IPV6, unix.IPV6_TCLASS, body))
		}
		for _, oob := range messages {
			r.note(oob)
			r.note(r.WriteMsgUDPAddrPort(counting(1050), oob, r.address()))
			r.hear()
		}
	})
}

// beforeAndAfter runs a script with options that are set before wrapping, and after.
func beforeAndAfter(t *testing.T, set, script func(*trial)) {
	t.Run("before", func(t *testing.T) { differ(t, func(r *trial) { set(r); r.wrap(); script(r) }) })
	t.Run("after", func(t *testing.T) { differ(t, func(r *trial) { r.wrap(); set(r); script(r) }) })
}

func TestHeedsOptionsAsASocket(t *testing.T) {
	beforeAndAfter(t, func(r *trial) {
		r.set(unix.IP_TOS, unix.IPV6_TCLASS, af41)
		setOption(r.t, r, unix.IPPROTO_UDP, unix.UDP_SEGMENT, 200)
	}, func(r *trial) {
		for _, oob := range [][]byte{nil, segmentMessage(0), segmentMessage(100), segmentMessage(500), classMessage(r.to, 0)} {
			r.note(r.WriteMsgUDPAddrPort(counting(1050), oob, r.address()))
			r.hear()
		}
	})
}

func TestReadsAsASocket(t *testing.T) {
	differ(t, func(r *trial) {
		r.wrap()
		for _, payload := range []string{"", "abc", "abcdefgh"} {
			r.readAll(4, func() { r.tell(payload) })
		}
		r.readAll(0, func() { r.tell("left") })
		r.note(r.Read(make([]byte, 9)))
	})
}

// The buffer is never longer than what was asked for, so nothing can be added.
func TestGivesControlMessagesAsASocket(t *testing.T) {
	local, class, hops := [2]int{unix.IP_PKTINFO, unix.IPV6_RECVPKTINFO}, [2]int{unix.IP_RECVTOS, unix.IPV6_RECVTCLASS}, [2]int{unix.IP_RECVTTL, unix.IPV6_RECVHOPLIMIT}
	for _, options := range [][][2]int{{local}, {class}, {hops}, {local, class, hops}} {
		beforeAndAfter(t, func(r *trial) {
			for _, o := range options {
				r.set(o[0], o[1], 1)
			}
		}, func(r *trial) {
			whole := unix.CmsgSpace(4) * len(options)
			if info := unix.SizeofInet6Pktinfo; options[0] == local {
				if r.to.Addr().Is4() {
					info = unix.SizeofInet4Pktinfo
				}
				whole += unix.CmsgSpace(info) - unix.CmsgSpace(4)
			}
			for _, room := range []int{0, 3, unix.SizeofCmsghdr, whole - 7, whole} {
				r.tell("x")
				oob := make([]byte, room)
				n, oobn, flags, from, err := r.ReadMsgUDPAddrPort(make([]byte, 1), oob)
				r.note(n, oob[:oobn], flags, from, err)

				r.tell("y")
				m := []ipv4.Message{{Buffers: [][]byte{{0}}, OOB: make([]byte, room)}}
				r.note(r.batch.ReadBatch(m, 0))
				r.note(m[0].Buffers, m[0].N, m[0].OOB[:m[0].NN], m[0].Flags, m[0].Addr)
			}
		})
	}
}

func TestWritesBatchesAsASocket(t *testing.T) {
	differ(t, func(r *trial) {
		r.wrap()
		var to net.Addr
		if !r.kind.connected {
			to = net.UDPAddrFromAddrPort(r.to)
		}
		m := []ipv4.Message{{Buffers: [][]byte{{1}, {2, 3}}, Addr: to}, {Buffers: [][]byte{{4}}, OOB: classMessage(r.to, 2), Addr: to}}
		r.note(r.batch.WriteBatch(m, 0))
		r.note(m[0].N, m[1].N)
		r.hear()
	})
}

func TestDeadlinesAndCloseAsASocket(t *testing.T) {
	differ(t, func(r *trial) {
		r.wrap()
		use := func() {
			r.readAll(1, func() {})
			r.writeAll([]byte{1}, net.UDPAddrFromAddrPort(r.to))
			if r.kind.connected {
				r.note(r.Write([]byte{1}))
				r.note(r.WriteMsgUDP([]byte{1}, nil, nil))
			}
		}
		r.tell("unread")
		r.note(r.SetDeadline(time.Now().Add(-time.Hour)))
		use()
		r.note(r.Close())
		use()
		r.note(r.SetDeadline(time.Time{}), r.SetReadDeadline(time.Time{}), r.SetWriteDeadline(time.Time{}))
		r.note(r.Close())
	})
}

// An IPv6 socket can lower its own MTU, which needs no privilege.
func TestTooLongForThePathAsASocket(t *testing.T) {
	beforeAndAfter(t, func(r *trial) {
		if r.to.Addr().Is4() {
			r.t.Skip("see TestInANamespace")
		}
		setOption(r.t, r, unix.IPPROTO_IPV6, unix.IPV6_MTU, 1280)
		setOption(r.t, r, unix.IPPROTO_IPV6, unix.IPV6_MTU_DISCOVER, unix.IPV6_PMTUDISC_PROBE)
	}, aroundTheMTU)
}

func aroundTheMTU(r *trial) {
	for _, size := range []int{1200, 1280, 1232, 1233, 1252, 1253, 1} {
		r.note(r.WriteMsgUDPAddrPort(counting(size), nil, r.address()))
	}
	r.note(r.WriteMsgUDPAddrPort(counting(5000), segmentMessage(1200), r.address()))
	r.hear()
	require.Contains(r.t, r.seen[1], "message too long")
}

func TestRefusalReachesAReadAsOnASocket(t *testing.T) {
	differ(t, func(r *trial) {
		if !r.kind.connected {
			r.t.Skip("only a connected socket hears of it")
		}
		r.wrap()
		shut(r.t, r.peer)
		r.note(r.Write([]byte{1}))
		r.note(r.Read(make([]byte, 1)))
	})
}

// shut makes a socket refuse others, and keep its port.
func shut(t *testing.T, socket *net.UDPConn) {
	self := addrOf(socket)
	var to unix.Sockaddr = &unix.SockaddrInet6{Addr: self.Addr().As16(), Port: int(self.Port())}
	if self.Addr().Is4() {
		to = &unix.SockaddrInet4{Addr: self.Addr().As4(), Port: int(self.Port())}
	}
	control(t, socket, func(fd int) error { return unix.Connect(fd, to) })
}
