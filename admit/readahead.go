package admit

import (
	"bytes"
	"io"
	"sync"
	"sync/atomic"
)

const (
	// readAheadBytes is the most that one Handler holds of the bodies of requests.
	readAheadBytes = 64 << 20
	readAheadChunk = 16 << 10 // an HTTP/2 frame
)

// A readAhead is the body of an HTTP/2 request, which is read while the request
// waits. The streams of a connection share one flow-control window. A body left
// unread would fill it, and stop the uploads of the requests that run.
type readAhead struct {
	io.ReadCloser
	held *atomic.Int64 // bytes, with those of the Handler's other requests
	done chan struct{} // closed when fill has returned

	mu      sync.Mutex
	chunks  [][]byte
	err     error // that ended the body
	stopped bool  // fill is to make no further Read
	freed   bool  // nobody will read the chunks
}

// fill reads the body until stop is called. It calls full if memory runs out first.
func (a *readAhead) fill(full func()) {
	defer close(a.done)
	buffer := make([]byte, readAheadChunk)
	for more := true; more; {
		if a.held.Load() >= readAheadBytes {
			full()
			return
		}
		n, err := a.ReadCloser.Read(buffer)
		more = a.keep(buffer[:n], err)
	}
}

// keep stores what a Read gave, and reports whether to read again.
func (a *readAhead) keep(data []byte, err error) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.freed {
		return false
	}
	if last := len(a.chunks) - 1; last >= 0 && len(a.chunks[last])+len(data) <= readAheadChunk {
		a.chunks[last] = append(a.chunks[last], data...) // so that tiny frames cost no more than their bytes
	} else if len(data) > 0 {
		a.chunks = append(a.chunks, bytes.Clone(data))
	}
	a.held.Add(int64(len(data)))
	a.err = err
	return err == nil && !a.stopped
}

func (a *readAhead) stop() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.stopped = true
}

// free gives up what has not been read.
func (a *readAhead) free() {
	a.mu.Lock()
	defer a.mu.Unlock()
	for _, chunk := range a.chunks {
		a.held.Add(-int64(len(chunk)))
	}
	a.chunks, a.freed = nil, true
}

// Read gives what was read ahead, and then the rest of the body.
func (a *readAhead) Read(p []byte) (int, error) {
	n, err := a.take(p)
	if n == 0 && err == nil && len(p) > 0 {
		<-a.done // fill may be inside a Read, whose bytes come first
		if n, err = a.take(p); n == 0 && err == nil {
			return a.ReadCloser.Read(p)
		}
	}
	return n, err
}

func (a *readAhead) take(p []byte) (int, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(a.chunks) == 0 {
		return 0, a.err
	}
	n := copy(p, a.chunks[0])
	if a.chunks[0] = a.chunks[0][n:]; len(a.chunks[0]) == 0 {
		a.chunks[0], a.chunks = nil, a.chunks[1:]
	}
	a.held.Add(-int64(n))
	return n, nil
}
