package forward

import (
	"cmp"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

const (
	// mostNames bounds the IPv6 addresses that a lane remembers. It then starts afresh.
	mostNames = 1 << 17
	// shownPeers is how many peers the text shows; JSON has them all.
	shownPeers = 20
)

// A Peer is the counters of one host.
type Peer struct {
	Address string `json:"address"`
	queue.PeerStats
}

// names turn groups back into addresses. An IPv4 host's group is its address, so
// only those of IPv6 are kept.
type names struct {
	mu      sync.Mutex
	byGroup map[uint32]netip.Addr
}

// Group returns the Meta.Group of a peer, and remembers its address for Stats.
func (l *Lane[H]) Group(host netip.Addr) uint32 {
	group := link.GroupOf(host)
	if l.plans != nil && !host.Unmap().Is4() {
		l.names.add(group, host)
	}
	return group
}

func (n *names) add(group uint32, host netip.Addr) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.byGroup == nil || len(n.byGroup) >= mostNames {
		n.byGroup = map[uint32]netip.Addr{}
	}
	n.byGroup[group] = host
}

func (n *names) of(group uint32) string {
	n.mu.Lock()
	host, ok := n.byGroup[group]
	n.mu.Unlock()
	switch {
	case ok:
		return host.String()
	case group == 0 || group>>28 == 0xf: // not IP, or a forgotten IPv6 host
		return "unknown"
	default:
		return netip.AddrFrom4([4]byte{byte(group >> 24), byte(group >> 16), byte(group >> 8), byte(group)}).String()
	}
}

// peers returns the counters of the peers, those that have sent most first.
func (l *Lane[H]) peers() (peers []Peer) {
	if l.plans == nil {
		return nil
	}
	for s := range l.plans.All() {
		peers = append(peers, Peer{l.names.of(s.Group), s})
	}
	slices.SortFunc(peers, func(a, b Peer) int {
		return cmp.Or(cmp.Compare(b.Sent.Bytes, a.Sent.Bytes), cmp.Compare(a.Group, b.Group))
	})
	return peers
}

func printPeers(w io.Writer, peers []Peer) {
	const unit = 10 * time.Microsecond
	for _, p := range peers[:min(len(peers), shownPeers)] {
		fmt.Fprintf(w, "  peer %s: sent %d bytes %d pkt (dropped %d, marked %d) backlog %dp delay %v max %v\n",
			p.Address, p.Sent.Bytes, p.Sent.Packets, p.Dropped.Packets, p.Marked.Packets, p.Queued.Packets,
			p.Delay.Round(unit), p.MaxDelay.Round(unit))
	}
	if more := len(peers) - shownPeers; more > 0 {
		fmt.Fprintf(w, "  and %d more peers, which --json lists\n", more)
	}
}
