package relay

import (
	"bytes"
	"cmp"
	"context"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/router/forward"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/priority"
	"github.com/aqm/aqm/queue"
)

const patience, poll = 30 * time.Second, 5 * time.Millisecond

func addr(text string) *net.UDPAddr { return net.UDPAddrFromAddrPort(netip.MustParseAddrPort(text)) }

// A host is a client or a server on loopback.
type host struct {
	*net.UDPConn
	socket *udp.Socket
	t      testing.TB
}

func newHost(t testing.TB, conn *net.UDPConn, err error) host {
	require.NoError(t, err)
	_ = conn.SetReadBuffer(socketBuffer)
	socket, err := udp.New(conn)
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	return host{conn, socket, t}
}

func newServer(t testing.TB, at string) host {
	conn, err := net.ListenUDP("udp", addr(at))
	for end := time.Now().Add(patience); err != nil && time.Now().Before(end); {
		time.Sleep(poll) // a passing socket was given the port while the server was away
		conn, err = net.ListenUDP("udp", addr(at))
	}
	return newHost(t, conn, err)
}

func newClient(t testing.TB, r *Relay) host {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(r.Addr()))
	return newHost(t, conn, err)
}

func (h host) send(d udp.Datagram) {
	_, err := h.socket.WriteBatch([]udp.Datagram{d})
	require.NoError(h.t, err)
}

func (h host) say(text string) { h.send(udp.Datagram{Data: []byte(text)}) }

func (h host) receive() udp.Datagram {
	require.NoError(h.t, h.SetReadDeadline(time.Now().Add(patience)))
	in := newInbox(1)
	_, err := h.socket.ReadBatch(in.datagrams)
	require.NoError(h.t, err)
	return in.datagrams[0]
}

// start runs a relay to the server, with defaults for what c leaves out, until
// stop is called or the test ends.
func start(t testing.TB, server host, c Config) (r *Relay, stop func()) {
	c.To = cmp.Or(c.To, server.LocalAddr().(*net.UDPAddr))
	c.Listen = cmp.Or(c.Listen, addr("127.0.0.1:0"))
	c.MaxSessions, c.IdleTimeout = cmp.Or(c.MaxSessions, 100), cmp.Or(c.IdleTimeout, time.Hour)
	r, err := Listen(c)
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { assert.NoError(t, r.Run(ctx)) })
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return r, stop
}

func TestRepliesFindTheirClient(t *testing.T) {
	server := newServer(t, "127.0.0.1:0")
	r, _ := start(t, server, Config{Path: forward.Path{Rate: 100 * queue.Mbit, RTT: 2 * time.Millisecond}})
	clients := make([]host, 20)
	for i := range clients {
		clients[i] = newClient(t, r)
		clients[i].send(udp.Datagram{Data: bytes.Repeat([]byte{byte(i)}, i*100)}) // the first is empty
	}
	for range clients {
		server.send(server.receive())
	}
	for i, c := range clients {
		assert.Equal(t, bytes.Repeat([]byte{byte(i)}, i*100), c.receive().Data)
	}
	assert.Equal(t, forward.Sessions{Open: 20}, *r.Stats()[0].Sessions)
}

func TestLargestDatagramArrivesWhole(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("other systems limit a datagram's size further")
	}
	server := newServer(t, "127.0.0.1:0")
	r, _ := start(t, server, Config{})
	client, data := newClient(t, r), bytes.Repeat([]byte{7}, 65507)
	client.send(udp.Datagram{Data: data})
	server.send(server.receive())
	assert.Equal(t, data, client.receive().Data)
}

func TestClassSurvivesBothWays(t *testing.T) {
	if !udp.CarriesECN {
		t.Skip("this system does not carry ECN")
	}
	if conn, err := net.ListenUDP("udp", addr("[::1]:0")); err != nil {
		t.Skip("no IPv6 on loopback:", err)
	} else {
		conn.Close()
	}
	for _, ends := range [][2]string{{"127.0.0.1:0", "[::1]:0"}, {"[::1]:0", "127.0.0.1:0"}} {
		server := newServer(t, ends[1])
		r, _ := start(t, server, Config{Listen: addr(ends[0])})
		client := newClient(t, r)
		for c := range uint8(4) {
			client.send(udp.Datagram{Data: []byte("x"), Class: 46<<2 | c})
			d := server.receive()
			assert.Equal(t, 46<<2|c, d.Class)
			d.Class = 10<<2 | c
			server.send(d)
			assert.Equal(t, d.Class, client.receive().Class)
		}
	}
}

func TestCongestionIsMarked(t *testing.T) {
	if !udp.CarriesECN {
		t.Skip("this system does not carry ECN")
	}
	server := newServer(t, "127.0.0.1:0")
	r, _ := start(t, server, Config{Path: forward.Path{Spec: "codel ecn interval=20ms", Rate: queue.Mbit}})
	client := newClient(t, r)
	const count = 50
	for range count {
		client.send(udp.Datagram{Data: make([]byte, 500), Class: uint8(ecn.ECT0)})
	}
	var marked uint64
	for range count {
		if server.receive().Class == uint8(ecn.CE) {
			marked++
		}
	}
	assert.Positive(t, marked)
	assert.Equal(t, marked, r.Stats()[0].Marked.Packets)
	assert.EqualValues(t, count*(500+28), r.Stats()[0].Sent.Bytes)
}

func TestMetaNamesPeerFlowAndRequirement(t *testing.T) {
	r, _ := start(t, newServer(t, "127.0.0.1:0"), Config{Path: forward.Path{ByDSCP: priority.DSCPRanks{46: 5}}})
	meta := func(from string, class uint8) queue.Meta {
		s, _, err := r.sessions.find(client{addr: netip.MustParseAddrPort(from)})
		require.NoError(t, err)
		return r.item(r.up, s, &udp.Datagram{Class: class}).Meta
	}
	first, sibling, stranger := meta("127.0.0.1:1", 46<<2), meta("127.0.0.1:2", 0), meta("127.0.0.2:1", 0)
	assert.Equal(t, first.Group(), sibling.Group())
	assert.NotEqual(t, first.Flow, sibling.Flow)
	assert.NotEqual(t, first.Group(), stranger.Group())
	assert.Equal(t, 5, first.Label().Requirement())
	assert.Zero(t, sibling.Label())
}

func TestFullTableRefusesNewcomersOnly(t *testing.T) {
	server := newServer(t, "127.0.0.1:0")
	r, _ := start(t, server, Config{MaxSessions: 1})
	first, second := newClient(t, r), newClient(t, r)
	first.say("one")
	assert.Equal(t, "one", string(server.receive().Data))
	second.say("refused")
	first.say("two")
	assert.Equal(t, "two", string(server.receive().Data))
	assert.Eventually(t, func() bool { return *r.Stats()[0].Sessions == forward.Sessions{Open: 1, Refused: 1} }, patience, poll)
}

func TestIdleSessionsMakeRoom(t *testing.T) {
	server := newServer(t, "127.0.0.1:0")
	r, _ := start(t, server, Config{MaxSessions: 1, IdleTimeout: 20 * time.Millisecond})
	for i := range uint64(3) {
		newClient(t, r).say("hello")
		require.Eventually(t, func() bool { return *r.Stats()[0].Sessions == forward.Sessions{Expired: i + 1} }, patience, poll)
	}
}

func TestActiveSessionOutlivesItsTimeout(t *testing.T) {
	table := newTable(Config{To: newServer(t, "127.0.0.1:0").LocalAddr().(*net.UDPAddr), MaxSessions: 1, IdleTimeout: time.Hour})
	s, _, err := table.find(client{})
	require.NoError(t, err)
	table.origin = table.origin.Add(-2 * time.Hour)
	table.release(s, 1)
	table.expireIfIdle(s)
	assert.Equal(t, forward.Sessions{Open: 1}, table.stats())

	table.origin = table.origin.Add(-2 * time.Hour)
	table.expireIfIdle(s)
	assert.Equal(t, forward.Sessions{Expired: 1}, table.stats())
}

func TestSurvivesVanishedPeers(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("relies on how Linux reports ICMP errors")
	}
	server := newServer(t, "127.0.0.1:0")
	warnings := make(chan error, 100)
	r, _ := start(t, server, Config{Path: forward.Path{Warn: func(err error) { warnings <- err }}})
	stays, leaves := newClient(t, r), newClient(t, r)
	leaves.say("goodbye")
	reply := server.receive()
	leaves.Close()
	server.send(reply) // draws an ICMP error at the listening socket

	server.Close()
	stays.say("anyone?") // and this one at the session's
	select {
	case err := <-warnings:
		require.ErrorIs(t, err, syscall.ECONNREFUSED)
	case <-time.After(patience):
		t.Fatal("no warning of the vanished server")
	}

	server = newServer(t, server.LocalAddr().String())
	stays.say("again")
	server.send(server.receive())
	assert.Equal(t, "again", string(stays.receive().Data))
}

func TestASessionOutlivesItsQueuedDatagrams(t *testing.T) {
	server := newServer(t, "127.0.0.1:0")
	path := forward.Path{Spec: "fifo limit=2", Rate: 80 * queue.Kbit}
	r, _ := start(t, server, Config{Path: path, IdleTimeout: 20 * time.Millisecond})
	client := newClient(t, r)
	client.send(udp.Datagram{Data: make([]byte, 3000)}) // 300 ms of the link
	client.say("queued")
	for range 5 {
		client.say("perhaps dropped")
	}
	first, second := server.receive(), server.receive()
	assert.Equal(t, "queued", string(second.Data))
	assert.Len(t, first.Data, 3000)
	assert.Zero(t, r.Stats()[0].Undelivered)
	assert.Eventually(t, func() bool { return r.Stats()[0].Sessions.Open == 0 }, patience, poll)
}

func TestTheIPv4WildcardTakesNoIPv6(t *testing.T) {
	r, _ := start(t, newServer(t, "127.0.0.1:0"), Config{Listen: addr("0.0.0.0:0")})
	assert.True(t, r.Addr().Addr().Is4(), "a dual-stack socket would be bound to [::]")
}

func TestStatsShowEachClientAddress(t *testing.T) {
	server := newServer(t, "127.0.0.1:0")
	r, _ := start(t, server, Config{Path: forward.Path{Spec: "auto peers"}})
	for range 2 {
		c := newClient(t, r)
		c.say("hello")
		server.send(server.receive())
		c.receive()
	}
	for _, s := range r.Stats() {
		require.Len(t, s.Peers, 1)
		assert.Equal(t, "127.0.0.1", s.Peers[0].Address)
		assert.Equal(t, queue.Count{Packets: 2, Bytes: 2 * (20 + 8 + 5)}, s.Peers[0].Sent)
	}
}

func TestTwoRelaysTimeThePathBetweenThem(t *testing.T) {
	server, auto := newServer(t, "127.0.0.1:0"), forward.Pace{Auto: true}
	far, _ := start(t, server, Config{Path: forward.Path{Down: auto}})
	near, _ := start(t, server, Config{Path: forward.Path{Up: auto}, To: net.UDPAddrFromAddrPort(far.Addr())})
	client := newClient(t, near)
	timed := func(s forward.Stats) bool { return len(s.Paths) == 1 && s.Paths[0].RTT > 0 }
	for end := time.Now().Add(patience); !timed(near.Stats()[0]) || !timed(far.Stats()[1]); time.Sleep(poll) {
		require.True(t, time.Now().Before(end))
		client.send(udp.Datagram{Data: make([]byte, 1000), Class: 46<<2 | 2})
		server.send(server.receive())
		back := client.receive()
		require.Len(t, back.Data, 1000, "a probe has got through")
		if udp.CarriesECN {
			require.EqualValues(t, 46, back.Class>>2)
			require.NotZero(t, back.Class&3)
		}
	}
}

func TestAPacedSessionExpires(t *testing.T) {
	server := newServer(t, "127.0.0.1:0")
	r, _ := start(t, server, Config{Path: forward.Path{Up: forward.Pace{Auto: true}}, IdleTimeout: 20 * time.Millisecond})
	newClient(t, r).say("x")
	require.Eventually(t, func() bool { return r.Stats()[0].Sessions.Expired == 1 }, patience, poll)
}
