package bandwidth

import (
	"syscall"

	"github.com/aqm/aqm/internal/share"
	"github.com/aqm/aqm/internal/tcpinfo"
)

const (
	// Under a rate, the kernel may hold backlogChunks grants unsent, which last about as
	// long as a busy host keeps a goroutine waiting, or leastBacklog bytes: a TLS record.
	backlogChunks, leastBacklog = 8, 16 << 10
	// mostBacklog is the bound under no rate. It is above Linux's default send buffer.
	mostBacklog = backlogChunks * share.MaxChunk
)

// A backlog bounds the bytes that a TCP socket holds unsent. Without it, a reader that
// has stalled would be given megabytes of the rate before its writer felt anything.
type backlog struct {
	socket syscall.RawConn // nil if none was found
	bytes  int             // as last set
}

func backlogOf(s socket) backlog {
	return backlog{socket: s.raw, bytes: mostBacklog} // so a socket under no rate is left alone
}

// keepNear sets the bound, unless it is within a factor of two.
func (b *backlog) keepNear(bytes int) {
	if b.socket != nil && (bytes > 2*b.bytes || bytes < b.bytes/2) {
		b.bytes = bytes
		_ = tcpinfo.LimitUnsent(b.socket, bytes) // where it fails, as it does unless this is TCP, the kernel's own bound holds
	}
}

// lift leaves the socket with the system's own bound.
func (b *backlog) lift() { b.keepNear(0) }

// boundBacklog is called with each grant for writing.
func (c *Conn) boundBacklog() {
	c.backlog.keepNear(max(backlogChunks*c.out.flow.Chunk(), leastBacklog))
}

// A grantWriter passes each grant of a Conn that is not paced to the inner connection.
type grantWriter struct{ *Conn }

func (w grantWriter) Write(p []byte) (int, error) {
	if len(p) > 0 { // and so the half is locked
		w.boundBacklog()
	}
	return w.inner.Write(p)
}
