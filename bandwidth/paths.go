package bandwidth

import (
	"cmp"
	"maps"
	"net"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"weak"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/internal/tcpinfo"
)

// A Path is the way to one remote host, and what is known of it.
type Path struct {
	// Remote is the host's IP address, or empty if no TCP socket leads to it. For a
	// PacketConn it has a port too, and for a TUN it is the peer's name.
	Remote string `json:"remote"`
	autorate.Status
}

// Paths returns the paths of all that was wrapped under Config.Auto and is open, by
// remote host. Connections that cannot be timed make a path of their own for each host,
// whose state is [autorate.NotSupported]. An idle path's status stays as it last was.
func (l *Limiter) Paths() []Path {
	l.lock()
	routes, endpoints := slices.Collect(maps.Keys(l.paths.open)), l.endpoints
	l.mu.Unlock()
	all := make([]Path, len(routes))
	for i, r := range routes {
		all[i] = Path{r.host, autorate.Status{State: autorate.NotSupported}}
		if r.path != nil {
			all[i].Status = r.path.status()
		}
	}
	for _, s := range endpoints {
		all = s.appendPaths(all)
	}
	return sortPaths(all)
}

// ReadPaths is Paths for what is received under Config.AutoRead. Hosts that share a link have
// the same status: its rate is that of them all, and its round trip that to the farthest.
func (l *Limiter) ReadPaths() []Path {
	l.lock()
	sources := slices.Collect(maps.Keys(l.sources))
	l.mu.Unlock()
	all := make([]Path, len(sources))
	for i, s := range sources {
		all[i] = Path{s.host, autorate.Status{State: autorate.NotSupported}}
		if s.line != nil {
			all[i].Status = s.line.status()
		}
	}
	return sortPaths(all)
}

func sortPaths(all []Path) []Path {
	slices.SortFunc(all, func(a, b Path) int {
		return cmp.Or(strings.Compare(a.Remote, b.Remote), cmp.Compare(a.State, b.State))
	})
	return all
}

// paths finds the path to a host for as long as a connection refers to it.
type paths struct {
	byHost sync.Map // of weak.Pointer[path]
	busy   atomic.Int64
	bounds atomic.Pointer[autorate.Config] // set with Config.Auto
	open   map[route]int                   // connections; the Limiter's lock guards it
}

// A route is where a connection under Config.Auto leads.
type route struct {
	host string
	path *path // nil if the connection is not paced
}

// A source is where a connection under Config.AutoRead comes from.
type source struct {
	host string
	line *line // nil if the connection is not steered
}

// hostOf asks the socket, since a wrapper may give another address than the path's.
func hostOf(s socket) string {
	if conn, ok := s.conn.(*net.TCPConn); ok {
		if addr, ok := conn.RemoteAddr().(*net.TCPAddr); ok {
			return addr.AddrPort().Addr().Unmap().String()
		}
	}
	if s.raw == nil {
		return ""
	}
	return tcpinfo.Peer(s.raw)
}

func (all *paths) to(host string) *path {
	for {
		known, ok := all.byHost.Load(host)
		if ok {
			if p := known.(weak.Pointer[path]).Value(); p != nil {
				return p
			}
			all.byHost.CompareAndDelete(host, known)
		}
		p := newPath(all)
		ref := weak.Make(p)
		if _, lost := all.byHost.LoadOrStore(host, ref); !lost {
			runtime.AddCleanup(p, func(host string) { all.byHost.CompareAndDelete(host, ref) }, host)
			return p
		}
	}
}

// countRoute adds n, which is 1 or -1, to the counts of the seat's route.
func (s *seat) countRoute(c *client, n int) {
	if s.route == nil {
		return
	}
	l := s.limiter
	if s.route.path == nil {
		countConns(c, 0, int32(n))
		l.unpaced += n
	}
	count(&l.paths.open, s.route, n)
}

// count adds n to the count of a key, which may be nil. It keeps no count of zero.
func count[K comparable](counts *map[K]int, key *K, n int) {
	if key == nil {
		return
	}
	if *counts == nil {
		*counts = map[K]int{}
	}
	(*counts)[*key] += n
	if (*counts)[*key] == 0 {
		delete(*counts, *key)
	}
}

// unpace counts the connection as one that is not paced.
func (s *seat) unpace() {
	s.limiter.mu.Lock()
	defer s.limiter.mu.Unlock()
	if c := s.client.Load(); c != nil {
		s.countRoute(c, -1)
		s.route.path = nil
		s.countRoute(c, 1)
	}
}
