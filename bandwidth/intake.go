package bandwidth

import (
	"cmp"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/aqm/aqm/bandwidth/internal/rwnd"
	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/internal/tcpinfo"
)

const (
	// leastWait tells a wait for a turn from a wait for the Scheduler's lock.
	leastWait = 200 * time.Microsecond
	// refitEvery is the Scheduler's shortest sleep. Reads that are closer are one burst.
	refitEvery = time.Millisecond
	// A connection that has waited for no turn in giveBackAfter has its window back.
	giveBackAfter = time.Second
	// leastBuffer holds two segments even where the driver gives each a page of memory.
	leastBuffer = 8 << 10
	// A path that seems to need up to doubtfulSegments may be too short for the least window.
	// The kernel rounds that up, and a receiver may know the round trip only from a slow handshake.
	doubtfulSegments = 8
)

// An intake bounds the receive window of one TCP connection, to what its rate needs and
// to its part of a line.
type intake struct {
	seat   *seat
	socket syscall.RawConn
	conn   *net.TCPConn // nil if that was not found

	download *download   // nil unless AutoRead steers it
	waiting  atomic.Bool // for a turn
	closed   atomic.Bool

	mu             sync.Mutex // taken after a line's lock, and before the Limiter's
	limit          *readLimit // nil while no read waits for its turn
	byRate, byLine int        // bounds on the window; zero for none
}

// A readLimit is the state of an intake whose reads wait.
type readLimit struct {
	fit     rwnd.Fit
	origin  time.Time
	info    tcpinfo.Reception
	known   bool // info describes the whole connection
	granted uint64
	fitted  time.Duration // when the window was last set

	drawn   [2]uint64 // see seat.drawn
	drawnAt time.Duration

	buffer    tcpinfo.Buffer
	blindSize int // of the buffer, as last set

	waited bool // since the timer was set
	timer  *time.Timer
}

// newIntake returns nil unless s may be TCP.
func newIntake(s socket, of *seat) *intake {
	conn, isTCP := s.conn.(*net.TCPConn)
	if s.raw == nil || s.conn != nil && !isTCP {
		return nil
	}
	return &intake{seat: of, socket: s.raw, conn: conn}
}

// notice stands in for acquire where bytes need no turn. The intake may be nil.
func (in *intake) notice(bytes int) {
	if in != nil {
		in.download.notice(bytes)
	}
}

// acquire is Scheduler.Acquire for bytes that have come from the socket. The intake may be nil.
func (in *intake) acquire(turns *share.Scheduler, flow *share.Flow, want int) (int, error) {
	if in == nil {
		return turns.Acquire(flow, want)
	}
	in.download.notice(want)
	var asked time.Time
	limited := flow.Chunk() < share.MaxChunk
	if limited {
		asked = time.Now()
	}
	in.waiting.Store(true)
	granted, err := turns.Acquire(flow, want)
	in.mu.Lock()
	defer in.mu.Unlock()
	in.waiting.Store(false)
	if limited && !in.closed.Load() {
		in.refit(asked, granted)
	} else {
		in.giveBack()
	}
	return granted, err
}

// refit follows a grant that was asked for at the given time.
func (in *intake) refit(asked time.Time, granted int) {
	waited := time.Since(asked)
	if in.limit == nil {
		if waited < leastWait {
			return
		}
		in.beginLimit(asked)
	}
	l := in.limit
	now := asked.Sub(l.origin) + waited
	l.waited = l.waited || waited >= leastWait
	l.granted += uint64(granted)
	l.fit.Waited(waited)
	switch {
	case now-l.fitted < refitEvery:
	case onlyBuffer:
		in.refitBuffer(now)
	case l.known:
		in.refitWindow(now)
	}
}

// describe reports false unless the kernel tells enough. Under MPTCP it tells of one subflow.
func (in *intake) describe() (tcpinfo.Reception, bool) {
	info, err := tcpinfo.ReadReception(in.socket)
	_, mptcp := tcpinfo.JoinedSubflows(in.socket)
	if err != nil || mptcp || onlyBuffer {
		return tcpinfo.Reception{}, false
	}
	return info, true
}

func (in *intake) beginLimit(origin time.Time) {
	info, known := in.describe()
	l := &readLimit{origin: origin, info: info, known: known}
	l.drawn, _ = in.seat.drawn()
	l.fit.Begin(0, info.Received-uint64(info.Unread))
	l.timer = time.AfterFunc(giveBackAfter, func() { in.expire(l) })
	in.limit = l
}

// refitWindow sets the bound that the fit offers.
func (in *intake) refitWindow(now time.Duration) {
	l := in.limit
	l.fitted = now
	unread := tcpinfo.Unread(in.socket)
	l.fit.Unread(unread)
	if l.fit.Due(now, l.info.MinRTT) {
		in.judge(now)
	}
	var bound int
	if l.fit.Window() > 0 {
		bound = in.raise(l.fit.Offer(unread))
	}
	in.clamp(bound, in.byLine)
}

// raise makes a bound at least a segment, or two if the buffer may fill. That leaves the sender
// room for part of a segment, and the kernel tells it of more only if the window can double.
func (in *intake) raise(bound int) int {
	segment := in.limit.info.Largest
	if bound < 2*segment && (in.limit.buffer.Held() || tcpinfo.NearlyFull(in.socket, segment)) {
		return 2 * segment
	}
	return max(bound, segment)
}

// judge ends a span of the fit. A window cannot be less than a segment, so on a path that is
// short for its rate, only a small buffer stops the sender.
func (in *intake) judge(now time.Duration) {
	l := in.limit
	info, err := tcpinfo.ReadReception(in.socket)
	if err != nil {
		return
	}
	info.MinRTT = min(info.MinRTT, l.info.MinRTT)
	if info.Timestamps && info.RTT > 0 { // the handshake may have met a queue
		info.MinRTT = min(info.MinRTT, info.RTT)
	}
	l.info = info
	// It counts what has left the socket, of which a stream in a multiplexer reads only a part.
	l.fit.Judge(now, rwnd.Supply{
		Read: info.Received - uint64(info.Unread), Unused: in.unused(now),
		RTT: info.RoundTrip(), MinRTT: info.MinRTT, Segment: info.Largest,
	})
	backlogged := info.Unread > l.fit.Window()
	switch {
	case l.fit.Window() == 0 || !l.fit.Outruns(doubtfulSegments*info.Largest, info.MinRTT):
		l.buffer.Release(in.socket)
	case l.fit.Outruns(info.Largest, info.MinRTT) || backlogged || l.buffer.Held():
		l.buffer.Hold(in.socket, max(l.fit.Window()-info.Largest, leastBuffer, 2*info.Largest), info)
	}
}

// unused returns the share that has gone unused since the last call, of the rate or of the
// client's cap, whichever is less.
func (in *intake) unused(now time.Duration) float64 {
	l, unused := in.limit, 1.0
	drawn, limits := in.seat.drawn()
	for i, limit := range limits {
		if limit != 0 && drawn[i] >= l.drawn[i] {
			unused = min(unused, 1-float64(limit.Time(int64(drawn[i]-l.drawn[i])))/float64(now-l.drawnAt))
		}
	}
	l.drawn, l.drawnAt = drawn, now
	return unused
}

// expire gives the window back once reads no longer wait, or no longer come.
func (in *intake) expire(l *readLimit) {
	in.mu.Lock()
	defer in.mu.Unlock()
	switch {
	case in.limit != l:
	case in.waiting.Load() || l.waited:
		l.waited = false
		l.timer.Reset(giveBackAfter)
	default:
		in.giveBack()
	}
}

func (in *intake) giveBack() {
	if in.limit == nil {
		return
	}
	in.limit.timer.Stop()
	in.limit.buffer.Release(in.socket)
	in.openBuffer()
	in.limit = nil
	in.clamp(0, in.byLine)
}

// steer sets the bound that the connection's line gives it.
func (in *intake) steer(bound int) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if !in.closed.Load() {
		in.clamp(in.byRate, bound)
	}
}

// clamp sets the lesser of the bounds, even if it is as before: the kernel may have lifted it.
func (in *intake) clamp(byRate, byLine int) {
	if cmp.Or(byRate, byLine, in.byRate, in.byLine) != 0 {
		tcpinfo.ClampWindow(in.socket, min(cmp.Or(byRate, byLine), cmp.Or(byLine, byRate)))
	}
	in.byRate, in.byLine = byRate, byLine
}

// close leaves the socket as it was, since it may carry more than what is being closed.
func (in *intake) close() {
	if in == nil {
		return
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	in.giveBack()
	in.clamp(0, 0)
	in.closed.Store(true)
}
