package bandwidth

import (
	"time"

	"github.com/aqm/aqm/autorate"
)

// Under Config.Auto an address is paced once it has been sent firstBytes, which is more than
// a handshake or a DNS answer. Each pace has a goroutine, so there are at most mostPaced.
const firstBytes, mostPaced = 8 << 10, 1 << 14

// A packetPath is the path of a session under Config.Auto. Its endpoint's lock guards it.
type packetPath struct {
	pace                    // it holds the lane only once there is a driver
	name   string           // for Paths
	driver *autorate.Driver // nil if there is nobody to probe
	retry  time.Duration    // when it is no longer free

	unheard bool // it stays free until a ping has been answered
	// A tunnel counts a peer's upload in each tick.
	uploaded   int
	uploadedAt time.Duration
}

// needsPace counts bytes for a remote, and reports whether to try pacing it now.
func (s *endpoint) needsPace(r *remote, bytes int) bool {
	if !s.config.Auto {
		return false
	}
	r.written = min(r.written+bytes, firstBytes)
	path := r.session.path
	if path == nil {
		return r.written == firstBytes && len(s.paced) < mostPaced
	}
	if path.free && !path.unheard && s.clock >= path.retry {
		path.setFree(false)
	}
	return path.driver == nil && !path.free
}

// pathOf returns a session's path, and makes it with that name if need be.
func (s *endpoint) pathOf(p *session, name string) *packetPath {
	if p.path == nil {
		p.path = &packetPath{name: name, pace: pace{lane: &p.lanes[writing], ceiling: s.config.AutoCeiling}}
		s.paced[p] = struct{}{}
	}
	return p.path
}

// pace starts to find the rate of a session's path, with probes of so many bytes of headers.
func (s *endpoint) pace(p *session, name string, headers int, send func(probe []byte)) {
	path := s.pathOf(p, name)
	path.driver, _ = autorate.Drive(&path.pace, autorate.DriverConfig{ // SetConfig has checked the bounds
		Config: s.config.bounds(), Key: []byte(s.config.ProbeKey), Headers: headers, Send: send,
	})
	path.lane.pace.Store(&path.pace)
}

// letGo leaves a session's path unpaced for at least a whole tick. Its Driver goes on, so that
// it still knows the delay of the empty path afterwards.
func (s *endpoint) letGo(p *session) {
	p.path.retry = s.clock + 2*endpointTick
	p.path.setFree(true)
}

// driverOf returns the Driver of an address's path, or nil.
func (s *endpoint) driverOf(at address) *autorate.Driver {
	s.mu.Lock()
	defer s.mu.Unlock()
	if e := s.remotes.Find(at); e != nil && e.Value.session.path != nil {
		return e.Value.session.path.driver
	}
	return nil
}

func (s *endpoint) appendPaths(all []Path) []Path {
	s.mu.Lock()
	defer s.mu.Unlock()
	for p := range s.paced {
		status := autorate.Status{State: autorate.NotSupported}
		if p.path.driver != nil {
			status = p.path.driver.Status()
		}
		if p.path.driver != nil && p.path.free && !p.path.unheard {
			status.State = autorate.StandingAside
		}
		all = append(all, Path{p.path.name, status})
	}
	return all
}
