// Package relay forwards UDP between clients and one server, each direction
// through its own queue. It is the work of "aqm relay".
package relay

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/aqm/aqm/cmd/aqm/internal/router/forward"
	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/udp"
	"github.com/aqm/aqm/priority"
	"github.com/aqm/aqm/queue"
)

// Config describes a Relay.
type Config struct {
	forward.Path
	Listen, To  *net.UDPAddr
	MaxSessions int           // datagrams from further clients are refused
	IdleTimeout time.Duration // a session ends after this long with no datagram either way, and none queued
}

// Check returns an error that names the first flag that is out of range.
func (c Config) Check() error {
	return cmp.Or(c.Path.Check(),
		check.Range("--max-sessions", c.MaxSessions, 1, 65_000),
		check.Range("--idle-timeout", c.IdleTimeout, time.Millisecond, 24*time.Hour))
}

// A header is what a queued datagram keeps beside its payload.
type header struct {
	session *session
	class   uint8
}

// Wash implements cake.Washable.
func (h *header) Wash() { h.class &= uint8(ecn.CE) }

type (
	buffer = forward.Buffer[header]
	lane   = forward.Lane[header]
)

// A Relay is a listening socket, a session for each client, and two queues.
type Relay struct {
	conn     net.Conn
	socket   socket
	up, down *lane
	edge     priority.Edge
	sessions *table
	inboxes  inboxes
}

// Listen returns a Relay that holds its address and is not yet running.
func Listen(c Config) (*Relay, error) {
	r := &Relay{edge: priority.Edge{ByDSCP: c.ByDSCP}, sessions: newTable(c), inboxes: newInboxes()}
	var err error
	if r.up, r.down, err = forward.NewPair[header](c.Path, "clients", "server"); err != nil {
		return nil, err
	}
	dropped := func(h header) { r.sessions.release(h.session, 1) }
	r.up.OnDrop(dropped)
	r.down.OnDrop(dropped)
	network := "udp"
	if c.Listen.IP.To4() != nil {
		network = "udp4" // or else 0.0.0.0 would take IPv6 too
	}
	conn, err := net.ListenUDP(network, c.Listen)
	if err != nil {
		return nil, err
	}
	r.sessions.limiter = r.up.Limiter
	r.conn, r.socket, err = prepare(conn, r.down.Limiter)
	return r, err
}

// Addr returns the address that clients send to.
func (r *Relay) Addr() netip.AddrPort { return r.conn.LocalAddr().(*net.UDPAddr).AddrPort() }

// Stats returns the counters towards the server, and then towards the clients.
func (r *Relay) Stats() []forward.Stats {
	up := r.up.Stats()
	up.Sessions = new(r.sessions.stats())
	return []forward.Stats{up, r.down.Stats()}
}

// Run forwards until ctx ends, and closes every socket.
func (r *Relay) Run(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return r.up.Run(ctx, r.toServer()) })
	group.Go(func() error { return r.down.Run(ctx, r.toClients()) })
	defer context.AfterFunc(ctx, func() { r.conn.Close() })()
	r.fromClients(group)
	r.sessions.closeAll()
	return group.Wait()
}

// fromClients reads until the socket is closed.
func (r *Relay) fromClients(group *errgroup.Group) {
	in := newInbox(forward.BatchSize)
	for {
		n, err := r.socket.ReadBatch(in.datagrams)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			r.up.Warn(err)
			continue
		}
		for i := range n {
			d := &in.datagrams[i]
			s, opened, err := r.sessions.find(client{d.Addr, d.Local})
			if err != nil {
				r.up.Warn(err)
				continue
			}
			if opened {
				group.Go(func() error { r.fromServer(s); return nil })
			}
			in.items = append(in.items, r.item(r.up, s, d))
		}
		in.sendTo(r.up)
	}
}

// fromServer reads a session's replies until it ends.
func (r *Relay) fromServer(s *session) {
	for {
		err := r.inboxes.read(s, func(in *inbox, n int) {
			s.held.Add(int64(n))
			for i := range n {
				in.items = append(in.items, r.item(r.down, s, &in.datagrams[i]))
			}
			in.sendTo(r.down)
		})
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case errors.Is(err, os.ErrDeadlineExceeded):
			r.sessions.expireIfIdle(s)
		case err != nil: // an ICMP message: the server may yet come back
			r.down.Warn(err)
		}
	}
}

func (r *Relay) item(l *lane, s *session, d *udp.Datagram) queue.Item[*buffer] {
	d.Addr = s.client.addr // both lanes count the headers of the client's side
	m := d.Meta().WithGroup(l.Group(s.client.addr.Addr()))
	m.Flow = s.flow
	return l.Copy(d.Data, header{s, d.Class}, r.edge.Classify(m))
}

func outgoing(b *buffer) udp.Datagram {
	d := udp.Datagram{Data: b.Data, Class: b.Header.class}
	d.SetECN(b.Meta.ECN)
	return d
}

// toServer returns a function that writes each session's share of a batch with
// one system call.
func (r *Relay) toServer() func([]*buffer) {
	var out []udp.Datagram
	return func(batch []*buffer) {
		slices.SortStableFunc(batch, func(a, b *buffer) int { return cmp.Compare(a.Header.session.flow, b.Header.session.flow) })
		for i, b := range batch {
			out = append(out, outgoing(b))
			if s := b.Header.session; i+1 == len(batch) || batch[i+1].Header.session != s {
				write(r.up, s.socket, out)
				r.sessions.release(s, len(out))
				out = out[:0]
			}
		}
	}
}

func (r *Relay) toClients() func([]*buffer) {
	var out []udp.Datagram
	return func(batch []*buffer) {
		out = out[:0]
		for _, b := range batch {
			d, to := outgoing(b), b.Header.session.client
			d.Addr, d.Local = to.addr, to.local
			out = append(out, d)
			r.sessions.release(b.Header.session, 1)
		}
		write(r.down, r.socket, out)
	}
}

// write goes on past a datagram that the kernel refuses.
func write(l *lane, socket socket, out []udp.Datagram) {
	for len(out) > 0 {
		n, err := socket.WriteBatch(out)
		if err == nil {
			return
		}
		l.Undelivered(err)
		out = out[n+1:]
	}
}
