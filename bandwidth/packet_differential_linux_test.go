package bandwidth_test

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"net"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/net/ipv4"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/internal/netns"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

// The tests in this file make the same random calls on a datagram socket, bare and
// wrapped, and compare all that the caller and the peer see.

// A datagram is filled with one byte. Firewalls and a censor refuse one of these, and
// the other ends a burst.
const forbiddenByte, lastByte = 0xee, 0xff

var errCensored = errors.New("censored")

// A censor is someone else's wrapper that has errors of its own, and no optional method.
type censor struct{ net.PacketConn }

func (c censor) WriteTo(b []byte, to net.Addr) (int, error) {
	if bytes.HasPrefix(b, []byte{forbiddenByte}) {
		return 0, errCensored
	}
	return c.PacketConn.WriteTo(b, to)
}

func (c censor) ReadFrom(b []byte) (int, net.Addr, error) {
	n, from, err := c.PacketConn.ReadFrom(b)
	if bytes.HasPrefix(b[:max(n, 0)], []byte{forbiddenByte}) {
		return 0, nil, errCensored
	}
	return n, from, err
}

type packetKind struct {
	network   string
	connected bool
	layer     func(net.PacketConn) net.PacketConn // may be nil
}

func censored(c net.PacketConn) net.PacketConn    { return censor{c} }
func embeddedUDP(c net.PacketConn) net.PacketConn { return struct{ *net.UDPConn }{c.(*net.UDPConn)} }

var packetKinds = map[string]packetKind{
	"udp":                    {"udp4", false, nil},
	"connected udp":          {"udp4", true, nil},
	"embedded udp":           {"udp4", false, embeddedUDP},
	"embedded connected udp": {"udp4", true, embeddedUDP},
	"censored udp":           {"udp4", false, censored},
	"unix":                   {"unixgram", false, nil},
	"connected unix":         {"unixgram", true, nil},
	"censored unix":          {"unixgram", false, censored},
}

type packetWrapping struct {
	wrap func(net.PacketConn) (net.PacketConn, error)
	// queues says that a write may have to wait, and auto that the result is no net.Conn.
	queues, auto bool
}

func atRate(rate queue.Rate) func(net.PacketConn) (net.PacketConn, error) {
	return func(c net.PacketConn) (net.PacketConn, error) { return bandwidth.PacketConn(c, rate) }
}

var packetWrappings = map[string]packetWrapping{
	"no rate": {wrap: atRate(0)},
	"a rate":  {wrap: atRate(500 * queue.Mbit), queues: true},
	"auto":    {wrap: bandwidth.AutoPacketConn, queues: true, auto: true},
}

// An observation is one thing that was seen.
type observation struct {
	text string
	// ifQueued may be seen instead. It is the success of a write that the socket refuses
	// only after the call has returned.
	ifQueued string
	firewall bool // refused it
}

// A packetTrial is one run of a script.
type packetTrial struct {
	t      *testing.T
	kind   packetKind
	random *rand.Rand
	sizes  []int

	conn, peer net.PacketConn
	nobody     net.Addr // takes no datagram
	heard      chan []byte
	seen       []observation
}

func (k packetKind) open(t *testing.T, to net.Addr) net.PacketConn {
	var local net.Addr = &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}
	if k.network == "unixgram" {
		local = &net.UnixAddr{Net: k.network, Name: "@aqm-test-" + strconv.FormatUint(rand.Uint64(), 16)}
	}
	var (
		socket any
		err    error
	)
	if to == nil {
		socket, err = net.ListenPacket(k.network, local.String())
	} else {
		socket, err = (&net.Dialer{LocalAddr: local}).Dial(k.network, to.String())
	}
	require.NoError(t, err)
	conn := socket.(net.PacketConn)
	t.Cleanup(func() { conn.Close() })
	return conn
}

func (k packetKind) start(t *testing.T, seed uint64, sizes []int) *packetTrial {
	r := &packetTrial{t: t, kind: k, random: rand.New(rand.NewPCG(seed, 0)), sizes: sizes, peer: k.open(t, nil), heard: make(chan []byte, 100)}
	r.nobody = k.open(t, r.peer.LocalAddr()).LocalAddr() // a connected socket refuses others
	if k.connected {
		r.conn = k.open(t, r.peer.LocalAddr())
	} else {
		r.conn = k.open(t, nil)
	}
	if k.layer != nil {
		r.conn = k.layer(r.conn)
	}
	go r.listen()
	return r
}

// listen is the peer. It answers probes.
func (r *packetTrial) listen() {
	responder, b := autorate.NewResponder(nil), make([]byte, 128<<10)
	for {
		n, from, err := r.peer.ReadFrom(b)
		switch {
		case err != nil:
			return
		case responder.Answer(b[:n]):
			_, _ = r.peer.WriteTo(b[:n], from)
		default:
			r.heard <- slices.Clone(b[:n])
		}
	}
}

func describeCall(what string, data []byte, err error) string {
	errno, _ := errors.AsType[syscall.Errno](err)
	failure, ok := err.(net.Error) //nolint:errorlint // As callers do.
	return fmt.Sprintf("%s: %d bytes, sum %x, %T, errno %d, timeout %v, closed %v",
		what, len(data), crc32.ChecksumIEEE(data), err, errno, ok && failure.Timeout(), errors.Is(err, net.ErrClosed))
}

func (r *packetTrial) note(what string, data []byte, err error) {
	r.seen = append(r.seen, observation{text: describeCall(what, data, err)})
}

func (r *packetTrial) datagram(size int) []byte {
	return bytes.Repeat([]byte{[]byte{1, 2, 3, forbiddenByte}[r.random.IntN(4)]}, size)
}

func (r *packetTrial) size() int { return r.sizes[r.random.IntN(len(r.sizes))] }

// writeToPeer spoils its address afterwards, as a caller that reuses one does.
func (r *packetTrial) writeToPeer(b []byte) (int, error) {
	if r.kind.connected {
		return r.conn.(net.Conn).Write(b)
	}
	if peer, ok := r.peer.LocalAddr().(*net.UnixAddr); ok {
		to := *peer
		defer func() { to.Name += "x" }()
		return r.conn.WriteTo(b, &to)
	}
	to := *r.peer.LocalAddr().(*net.UDPAddr)
	defer func() { to.Port = 0 }()
	return r.conn.WriteTo(b, &to)
}

func (r *packetTrial) write() {
	const tooLong = 300_000
	b, what := r.datagram(r.size()), "write"
	peer, isUDP := r.peer.LocalAddr().(*net.UDPAddr)
	write, outOfRange := r.writeToPeer, false
	to := func(addr net.Addr) {
		what = fmt.Sprintf("write to a %T", addr)
		write = func(b []byte) (int, error) { return r.conn.WriteTo(b, addr) }
	}
	switch choice := r.random.IntN(12); {
	case choice == 0:
		b, outOfRange = r.datagram(tooLong), isUDP
	case choice == 1 && isUDP:
		b, outOfRange = r.datagram(68_000), true
	case choice == 2 && isUDP:
		to(&net.UDPAddr{IP: peer.IP, Port: 1<<16 + peer.Port})
		outOfRange = true
	case choice == 3:
		to(r.nobody)
	case choice == 4:
		to(nil)
	case choice == 5:
		to(&net.UnixAddr{Net: "unixgram", Name: filepath.Join(r.t.TempDir(), "none")})
	}
	n, err := write(b)
	r.note(what, b[:max(n, 0)], err)
	if err != nil && !outOfRange {
		last := &r.seen[len(r.seen)-1]
		last.ifQueued, last.firewall = describeCall(what, b, nil), errors.Is(err, syscall.EPERM)
	}
	clear(b)
}

func (r *packetTrial) burst() {
	for range 1 + r.random.IntN(4) {
		r.write()
	}
	_, err := r.writeToPeer([]byte{lastByte})
	require.NoError(r.t, err)
	for {
		select {
		case b := <-r.heard:
			if bytes.Equal(b, []byte{lastByte}) {
				return
			}
			r.note("heard", b, nil)
		case <-time.After(time.Minute):
			require.FailNow(r.t, "the end of a burst was lost")
		}
	}
}

func (r *packetTrial) read() {
	b := make([]byte, max(r.size(), 1))
	if r.kind.connected && r.random.IntN(2) == 0 {
		n, err := r.conn.(net.Conn).Read(b)
		r.note("read", b[:n], err)
		return
	}
	n, from, err := r.conn.ReadFrom(b)
	r.note(fmt.Sprint("read from the peer ", err == nil && from.String() == r.peer.LocalAddr().String()), b[:max(n, 0)], err)
}

func (r *packetTrial) receive() {
	_, err := r.peer.WriteTo(r.datagram(r.size()), r.conn.LocalAddr())
	if !errors.Is(err, syscall.EPERM) {
		require.NoError(r.t, err)
		r.read()
	}
}

func (r *packetTrial) useInVain() {
	r.read()
	_, err := r.writeToPeer([]byte{1})
	r.note("write in vain", nil, err)
}

func (r *packetTrial) run() []observation {
	for range 25 {
		require.NoError(r.t, r.conn.SetDeadline(time.Now().Add(time.Minute)))
		switch r.random.IntN(8) {
		case 0:
			require.NoError(r.t, r.conn.SetDeadline(time.Now().Add(-time.Hour)))
			r.useInVain()
		case 1, 2, 3:
			r.receive()
		default:
			r.burst()
		}
	}
	r.note("close", nil, r.conn.Close())
	r.useInVain()
	r.note("set a read deadline", nil, r.conn.SetReadDeadline(time.Time{}))
	r.note("set a write deadline", nil, r.conn.SetWriteDeadline(time.Time{}))
	r.note("close again", nil, r.conn.Close())
	return r.seen
}

// eachPacketConn runs test for each kind of socket in each wrapping.
func eachPacketConn(t *testing.T, test func(*testing.T, packetKind, packetWrapping)) {
	for kindName, kind := range packetKinds {
		for name, w := range packetWrappings {
			if !w.auto || !kind.connected {
				t.Run(kindName+"/"+name, func(t *testing.T) { test(t, kind, w) })
			}
		}
	}
}

func comparePacketConns(t *testing.T, kind packetKind, w packetWrapping) {
	sizes := []int{0, 1, 100, 1200}
	switch {
	case w.auto: // it starts slowly
	case kind.network == "unixgram":
		sizes = append(sizes, 9000, 100_000)
	default:
		sizes = append(sizes, 9000, 60_000)
	}
	for seed := range uint64(3) {
		want, r := kind.start(t, seed, sizes).run(), kind.start(t, seed, sizes)
		var err error
		r.conn, err = w.wrap(r.conn)
		require.NoError(t, err)
		// A Conn asks the kernel in advance, which tells it of all but the firewall.
		_, asks := r.conn.(*link.Conn)
		got := r.run()
		for i := range min(len(want), len(got)) {
			unforeseen := w.queues && (want[i].firewall || !asks)
			if !unforeseen || got[i].text != want[i].ifQueued {
				require.Equal(t, want[i].text, got[i].text, "seed %d, observation %d", seed, i)
			}
		}
		require.Len(t, got, len(want), "seed %d", seed)
	}
}

func TestPacketConnsAsASocket(t *testing.T) { eachPacketConn(t, comparePacketConns) }

// It runs itself again in a network namespace, where it may set a firewall rule.
func TestPacketConnsAsASocketBehindAFirewall(t *testing.T) {
	if !netns.Inside() {
		cmd := netns.AsRoot(t.Context(), "-test.run=^"+t.Name()+"$", "-test.v")
		output, err := cmd.CombinedOutput()
		if cmd.ProcessState == nil || bytes.Contains(output, []byte("--- SKIP")) {
			t.Skipf("no firewall: %v: %s", err, output)
		}
		require.NoError(t, err, "%s", output)
		return
	}
	rule := fmt.Sprintf("table inet test { chain out { type filter hook output priority 0; meta l4proto udp @th,64,8 %d drop; }; }", forbiddenByte)
	for _, args := range [][]string{{"ip", "link", "set", "lo", "up"}, {"nft", rule}} {
		output, err := exec.CommandContext(t.Context(), args[0], args[1:]...).CombinedOutput()
		if err != nil {
			t.Skipf("%v: %s", err, output)
		}
	}
	eachPacketConn(t, func(t *testing.T, kind packetKind, w packetWrapping) {
		if kind.network != "unixgram" {
			comparePacketConns(t, kind, w)
		}
	})
}

func TestPacketConnsHaveTheSocketsOptionalMethods(t *testing.T) {
	has := func(c net.PacketConn, method string) bool { return reflect.ValueOf(c).MethodByName(method).IsValid() }
	eachPacketConn(t, func(t *testing.T, kind packetKind, w packetWrapping) {
		inner := kind.start(t, 0, nil).conn
		conn, err := w.wrap(inner)
		require.NoError(t, err)
		defer conn.Close()
		kept := []string{"SetReadBuffer", "SetWriteBuffer", "SyscallConn"}
		if !w.auto {
			kept = append(kept, "Read", "Write", "RemoteAddr")
		}
		for _, method := range kept {
			assert.Equal(t, has(inner, method), has(conn, method), method)
		}
		assert.True(t, has(conn, "Shutdown"))
		for method := range reflect.TypeOf(conn).Methods() {
			added := slices.Contains([]string{"Shutdown", "ReadBatch", "WriteBatch"}, method.Name)
			assert.True(t, added || has(inner, method.Name), method.Name)
		}
	})
}

// Such libraries read past any wrapper that has ReadMsgUDP and SyscallConn.
func TestAutoPacketConnGivesItsSocketUpToALibraryThatBatches(t *testing.T) {
	inner, err := net.ListenPacket("udp4", "127.0.0.1:0")
	require.NoError(t, err)
	conn, err := bandwidth.AutoPacketConn(inner)
	require.NoError(t, err)
	defer conn.Close()
	read := make(chan error)
	go func() {
		for range 3 {
			_, err := ipv4.NewPacketConn(conn).ReadBatch([]ipv4.Message{{Buffers: [][]byte{make([]byte, 9)}}}, 0)
			read <- err
		}
	}()
	for got := 0; got < 3; {
		_, err := conn.WriteTo([]byte("hello"), inner.LocalAddr())
		require.NoError(t, err)
		select {
		case err := <-read:
			require.NoError(t, err)
			got++
		case <-time.After(10 * ms):
		}
	}
}
