package rwnd

import "time"

const (
	// A limited reader is kept supplied for reserve beyond a round trip, which is about as
	// long as a busy host keeps a goroutine waiting, and with the pair of segments that TCP
	// acknowledges at once.
	reserve, reserveSegments = 10 * time.Millisecond, 2
	// A rate is measured over a round trip, but at least shortestSpan. That is the time
	// that a limiter makes up, and so may pass in one burst.
	shortestSpan = 20 * time.Millisecond
	// longestSpan is TCP's first timeout (RFC 6298), which nearly all round trips are below.
	longestSpan = time.Second
	// A window of looseRatio times what the rate needs bounds nothing.
	looseRatio = 8
	// While a backlog drains, the sender keeps leastPace of the reader's rate. Linux widens
	// its offer only as data come, so from less it would take round trips to recover.
	leastPace = 0.75
)

// A Fit finds the window that keeps a reader supplied which waits for its turns. The window
// counts the bytes that wait in the socket, as well as those on their way.
//
// It needs no knowledge of the reader's share. Time that the reader spends other than
// waiting for a turn widens the window, and bytes that wait in the socket narrow it.
type Fit struct {
	window, rate float64 // in bytes, and bytes a second
	need, flight float64 // the bytes that the rate needs, and those of them that are on their way
	standing     int     // the fewest that have waited in the socket since the last span began

	began, waited time.Duration // of the present span
	read          uint64        // the total when it began
	unread, looks float64       // the sum of the bytes that each look in it found waiting
	least         int           // the fewest of those
}

// A Supply is what a Fit is told of its connection at the end of a span.
type Supply struct {
	Read        uint64        // the running total of bytes
	Unused      float64       // the share of its nearest limit that nobody took in the span
	RTT, MinRTT time.Duration // with any queue, and without
	Segment     int           // bytes
}

// Begin starts a span, when that many bytes have been read.
func (f *Fit) Begin(now time.Duration, read uint64) {
	f.began, f.waited, f.read, f.unread, f.looks = now, 0, read, 0, 0
}

// Waited notes a wait for a turn.
func (f *Fit) Waited(d time.Duration) { f.waited += d }

// Unread notes how many bytes wait in the socket.
func (f *Fit) Unread(bytes int) {
	if f.looks == 0 || bytes < f.least {
		f.least = bytes
	}
	f.standing = min(f.standing, bytes)
	f.unread += float64(bytes)
	f.looks++
}

// Due reports whether it is time for Judge. A span also lasts until about a window has been
// read, since a queue may make the round trip longer than is known.
func (f *Fit) Due(now, rtt time.Duration) bool {
	span := now - f.began
	return span >= max(rtt, shortestSpan) && (span > longestSpan || span.Seconds()*f.rate >= f.window)
}

// Judge ends a span, and begins the next.
func (f *Fit) Judge(now time.Duration, s Supply) {
	span := (now - f.began).Seconds()
	idle := max(1-f.waited.Seconds()/span, 0)
	rate := float64(s.Read-min(f.read, s.Read)) / span
	if f.window > 0 {
		rate = (rate + f.rate) / 2
	}
	// The window makes no room for a queue, which may be its own, unless the reader lacks it.
	need := rate*(s.MinRTT+reserve).Seconds() + float64(reserveSegments*s.Segment)
	// Readers that share a limit are each idle now and then, at no loss while the others use it.
	lack := max(min(idle, 2*s.Unused), 2*idle-1, 0)
	switch limited := idle < 0.5; {
	case f.window == 0 && limited:
		f.window = need
	case f.window > looseRatio*max(need, rate*s.RTT.Seconds()) && !limited:
		f.window = 0
	case f.window > 0:
		f.window = max(need, f.window-f.unread/max(f.looks, 1)/2) * (1 + lack)
	}
	f.rate, f.standing = rate, f.least
	f.need, f.flight = need, rate*s.MinRTT.Seconds()
	f.Begin(now, s.Read)
}

// Window returns the window in bytes, or zero if the reader is not being limited.
func (f *Fit) Window() int { return int(min(f.window, mostWindow)) }

// Offer returns what the sender may have on its way while that many bytes wait in the socket.
//
// On a link that is much faster than the reader, a whole window may come in one burst, and all
// of it is acknowledged before any is read. So only bytes that stand for a whole span count
// against what the rate needs. They count twice, or a sender's bursts would never even out.
func (f *Fit) Offer(unread int) int {
	needed := max(f.need-2*float64(f.standing), leastPace*f.flight)
	return max(f.Window()-unread, int(min(needed, mostWindow)))
}

// Outruns reports whether a sender with that window would keep up with the reader.
func (f *Fit) Outruns(window int, rtt time.Duration) bool {
	return float64(window) > f.rate*rtt.Seconds()
}

// mostWindow is TCP's largest (RFC 7323).
const mostWindow = 1 << 30
