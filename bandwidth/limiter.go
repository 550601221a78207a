package bandwidth

import (
	"fmt"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/aqm/aqm/autorate"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/idle"
	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/queue"
)

// Config describes a Limiter. Rates count payload, and zero sets no limit. The
// directions are named for the calls: behind a listener, Write is what clients
// download and Read is what they upload.
//
// In JSON a rate is text, such as "20Mbit", and the functions are left out.
type Config struct {
	// Read and Write are the rates of all clients together. A TCP connection whose reads
	// wait for a rate or a cap has its receive window bounded, so that its sender slows too.
	Read  queue.Rate `json:"read,omitzero"`
	Write queue.Rate `json:"write,omitzero"`
	// ClientRead and ClientWrite cap each client whose plan has no cap of its own.
	ClientRead  queue.Rate `json:"clientRead,omitzero"`
	ClientWrite queue.Rate `json:"clientWrite,omitzero"`
	// Client names the client of a new connection. The default is the remote IP
	// address. It runs inside Accept, so it should be quick; for a name that is
	// known only after authentication, use [Conn.SetClient]. Behind a
	// PROXY-protocol listener, whose addresses wait for the peer, the first Read or
	// Write makes the call, and no other call for that listener runs meanwhile.
	Client func(net.Conn) string `json:"-"`
	// PacketClient is Client for the remote addresses of a [Limiter.PacketConn]. It is asked
	// again each second that an address is busy, and should be quick.
	PacketClient func(net.Addr) string `json:"-"`
	// Auto also paces what is written to each remote host at the rate that the path
	// to it can carry, which it finds from the kernel's own measurements of TCP. The
	// queue then stays out of the network, and out of the kernel. It needs Linux:
	// macOS gets only the short queue in the kernel, and other systems nothing.
	// [Stats.Unpaced] counts the connections that it cannot pace.
	Auto bool `json:"auto,omitzero"`
	// AutoFloor and AutoCeiling bound the rate at which Auto paces each path.
	AutoFloor   queue.Rate `json:"autoFloor,omitzero"`
	AutoCeiling queue.Rate `json:"autoCeiling,omitzero"`
	// ProbeKey, if both ends of a [Limiter.PacketConn] have the same, makes Auto safe from
	// someone who sees its probes and forges the answers.
	ProbeKey string `json:"probeKey,omitzero"`
	// AutoRead finds the rate of the link over which TCP connections receive, and keeps
	// its queue short by way of their receive windows. The senders need nothing. All
	// hosts on the Internet are taken to share one link. It needs Linux, and
	// [Limiter.ReadPaths] says which connections it cannot steer.
	AutoRead bool `json:"autoRead,omitzero"`
	// ClientConns is the [Plan.MaxConns] of each client whose plan has none.
	ClientConns int `json:"clientConns,omitzero"`
	// OnForget is given the last counters of each client that the Limiter forgets; see
	// [Limiter.Client]. It runs inside whichever call finds that the time has come, with no
	// lock held. It should be quick, and may be called concurrently.
	OnForget func(Stats) `json:"-"`
}

func (c Config) check() error {
	rate := func(field string, r queue.Rate) error { return check.Optional(field, r, queue.Bit, queue.MaxRate) }
	var order error
	if c.AutoCeiling != 0 && c.AutoFloor > c.AutoCeiling {
		order = fmt.Errorf("AutoFloor is %v; it must be at most AutoCeiling, which is %v", c.AutoFloor, c.AutoCeiling)
	}
	_, refused := autorate.New(c.bounds())
	return check.All("bandwidth",
		rate("AutoFloor", c.AutoFloor), rate("AutoCeiling", c.AutoCeiling), order, refused,
		rate("Read", c.Read), rate("Write", c.Write),
		rate("ClientRead", c.ClientRead), rate("ClientWrite", c.ClientWrite),
		check.Optional("ClientConns", c.ClientConns, 1, math.MaxInt32))
}

func (c Config) bounds() autorate.Config {
	return autorate.Config{Floor: c.AutoFloor, Ceiling: c.AutoCeiling, Alone: true}
}

// The directions, as indexes.
const (
	reading = iota
	writing
)

// A Limiter is one budget for everything that it wraps. Any goroutine may use it.
// It runs nothing while idle, and needs no closing. The zero Limiter has the zero
// Config, and so only counts.
type Limiter struct {
	ways [2]*share.Scheduler

	mu      sync.Mutex // taken before a Scheduler's lock, and not for each Read or Write
	config  Config
	origin  time.Time
	clients idle.Table[string, account]
	conns   int
	unpaced int // of conns
	refused uint64
	dropped [2]atomic.Uint64
	unnamed *client        // see unnamedClient
	byEnds  map[ends]*seat // see SetClient
	host    *host          // nil unless it is in a fleet

	onTrial   [2]atomic.Int32 // see lanes
	endpoints []*endpoint     // replaced, and never changed
	paths     paths
	lines     [groups]*line  // nil until needed
	sources   map[source]int // connections
}

// New returns a Limiter.
func New(c Config) (*Limiter, error) {
	l := new(Limiter)
	if err := l.SetConfig(c); err != nil {
		return nil, err
	}
	return l, nil
}

func (l *Limiter) lock() {
	l.mu.Lock()
	if l.ways[reading] == nil {
		l.ways = [2]*share.Scheduler{share.New(0), share.New(0)}
		l.origin = time.Now()
	}
}

func (l *Limiter) scheduler(way int) *share.Scheduler {
	l.lock()
	defer l.mu.Unlock()
	return l.ways[way]
}

// Config returns the Config in force.
func (l *Limiter) Config() Config {
	l.lock()
	defer l.mu.Unlock()
	return l.config
}

// SetConfig replaces the whole Config. Its rates apply at once, even to calls that
// are waiting, and the rest to connections wrapped afterwards. After an error
// nothing has changed.
func (l *Limiter) SetConfig(c Config) error {
	if err := c.check(); err != nil {
		return err
	}
	l.lock()
	defer l.mu.Unlock()
	old := l.config
	l.config = c
	l.paths.bounds.Store(new(c.bounds()))
	l.ways[reading].SetRate(c.Read)
	l.ways[writing].SetRate(c.Write)
	if c.ClientRead != old.ClientRead || c.ClientWrite != old.ClientWrite {
		for each := range l.clients.All() {
			l.apply(each)
		}
	}
	return nil
}
