package relay

import (
	"fmt"
	"hash/maphash"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/cmd/aqm/internal/router/forward"
)

// A client is a sender, and which of this host's addresses it sends to.
type client struct {
	addr  netip.AddrPort
	local netip.Addr
}

// A session is one client's own socket to the server, by which replies find
// their way back. It is one flow, and the sessions of one address are one group.
type session struct {
	client client
	conn   net.Conn
	socket socket
	flow   uint32
	active atomic.Int64 // when it last carried a datagram
	held   atomic.Int64 // its datagrams in the lanes
	inbox  *inbox       // only if it cannot share one
}

// A table holds the open sessions.
type table struct {
	server  *net.UDPAddr
	limiter *bandwidth.Limiter // for the sessions' sockets; may be nil
	limit   int
	timeout time.Duration
	errFull error
	seed    maphash.Seed
	origin  time.Time

	mu               sync.Mutex
	open             map[client]*session
	expired, refused uint64
}

func newTable(c Config) *table {
	return &table{
		server: c.To, limit: c.MaxSessions, timeout: c.IdleTimeout,
		errFull: fmt.Errorf("refusing new clients: all %d sessions are in use; see --max-sessions", c.MaxSessions),
		seed:    maphash.MakeSeed(), origin: time.Now(), open: map[client]*session{},
	}
}

// find returns the client's session, held for one datagram, and whether it had to
// open it. A full table refuses newcomers, so that a crowd of them cannot cut off
// those who are served.
func (t *table) find(c client) (s *session, opened bool, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if s = t.open[c]; s == nil {
		if s, err = t.dial(c); err != nil {
			t.refused++
			return nil, false, err
		}
		t.open[c], opened = s, true
	}
	s.held.Add(1)
	return s, opened, nil
}

func (t *table) dial(c client) (*session, error) {
	if len(t.open) >= t.limit {
		return nil, t.errFull
	}
	dialled, err := net.DialUDP("udp", nil, t.server)
	if err != nil {
		return nil, err
	}
	conn, socket, err := prepare(dialled, t.limiter)
	if err != nil {
		return nil, err
	}
	_ = conn.SetReadDeadline(time.Now().Add(t.timeout)) // fails only on a closed socket
	return &session{
		client: c, conn: conn, socket: socket,
		flow: uint32(maphash.Comparable(t.seed, c)),
	}, nil
}

// release records that n of a session's datagrams have left the relay.
func (t *table) release(s *session, n int) {
	s.active.Store(int64(time.Since(t.origin)))
	s.held.Add(int64(-n))
}

// expireIfIdle closes the session, or sets its read deadline to when it may next
// have been idle for long enough.
func (t *table) expireIfIdle(s *session) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if s.held.Load() > 0 {
		_ = s.conn.SetReadDeadline(time.Now().Add(t.timeout))
		return
	}
	if end := t.origin.Add(time.Duration(s.active.Load()) + t.timeout); time.Now().Before(end) {
		_ = s.conn.SetReadDeadline(end)
		return
	}
	s.conn.Close()
	delete(t.open, s.client)
	t.expired++
}

func (t *table) closeAll() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range t.open {
		s.conn.Close()
	}
}

func (t *table) stats() forward.Sessions {
	t.mu.Lock()
	defer t.mu.Unlock()
	return forward.Sessions{Open: len(t.open), Expired: t.expired, Refused: t.refused}
}
