package bandwidth

import (
	"runtime"
	"time"

	"github.com/aqm/aqm/bandwidth/internal/rwnd"
)

// onlyBuffer says that the system tells nothing of a connection, and has only SO_RCVBUF to
// bound its window. That is not for a Linux that tells too little: its limit on the option
// is far below what its own tuning reaches, so the window could not be given back.
var onlyBuffer = runtime.GOOS != "linux" && runtime.GOOS != "android"

const (
	// The round trip is taken to be assumedRTT, which spans the globe.
	assumedRTT = 250 * time.Millisecond
	// The buffer is at least TCP's largest window without scaling. To give it back is to
	// make it openBuffer, which carries a gigabit at 130 ms, or as near as is allowed.
	leastBlindBuffer, openBuffer = 64 << 10, 16 << 20
)

// refitBuffer is refitWindow for a system that has only SO_RCVBUF.
func (in *intake) refitBuffer(now time.Duration) {
	l := in.limit
	l.fitted = now
	if !l.fit.Due(now, assumedRTT) {
		return
	}
	l.fit.Unread(l.blindSize) // for all that is known
	l.fit.Judge(now, rwnd.Supply{Read: l.granted, Unused: in.unused(now), RTT: assumedRTT, MinRTT: assumedRTT})
	size := max(l.fit.Window(), leastBlindBuffer)
	switch {
	case l.fit.Window() == 0:
		in.openBuffer()
	case size > l.blindSize || size < l.blindSize/2:
		l.blindSize = size
		in.setBuffer(size)
	}
}

func (in *intake) openBuffer() {
	if in.limit.blindSize != 0 {
		in.limit.blindSize = 0
		in.setBuffer(openBuffer)
	}
}

// setBuffer asks for less and less, since the BSDs refuse a size above their limit.
func (in *intake) setBuffer(size int) {
	for in.conn != nil && size >= leastBlindBuffer && in.conn.SetReadBuffer(size) != nil {
		size /= 2
	}
}
