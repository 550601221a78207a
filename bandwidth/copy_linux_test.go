package bandwidth_test

import (
	"io"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

// Telnet and FTP send an urgent byte to interrupt. A Read skips it, and splice stops at it.
func TestCopyGoesOnAfterAnUrgentByte(t *testing.T) {
	l := limiter(t, bandwidth.Config{Read: queue.Mbit, Write: queue.Mbit})
	for name, relay := range map[string]func(dst, src net.Conn){
		"from a Conn": func(dst, src net.Conn) { _, _ = io.Copy(dst, l.Conn(src)) },
		"to a Conn":   func(dst, src net.Conn) { _, _ = io.Copy(l.Conn(dst), src) },
	} {
		t.Run(name, func(t *testing.T) {
			src, sender := tcpPair(t)
			dst, receiver := tcpPair(t)
			raw, err := sender.SyscallConn()
			require.NoError(t, err)
			var failure error
			require.NoError(t, raw.Control(func(fd uintptr) {
				failure = unix.Send(int(fd), []byte("before!"), unix.MSG_OOB) // the last byte is urgent
			}))
			require.NoError(t, failure)
			_, err = io.WriteString(sender, " after")
			require.NoError(t, err)
			go relay(dst, src)

			require.NoError(t, receiver.SetReadDeadline(time.Now().Add(10*time.Second)))
			got := make([]byte, len("before after"))
			_, err = io.ReadFull(receiver, got)
			require.NoError(t, err)
			require.Equal(t, "before after", string(got))
		})
	}
}
