package proxy

import (
	"net"
	"os"
	"runtime"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
)

// The numbers are from Microsoft's "Windows Sockets Error Codes".
func TestErrorsAreKnownByTheSystemsOwnCodes(t *testing.T) {
	noFiles, closed, notConnected, reset := syscall.EMFILE, syscall.EPIPE, syscall.ENOTCONN, syscall.ECONNRESET
	if runtime.GOOS == "windows" {
		noFiles, closed, notConnected, reset = 10024, 10053, 10057, 10054
	}
	failure := func(code error) error { return &net.OpError{Op: "dial", Err: os.NewSyscallError("socket", code)} }
	assert.True(t, outOfFiles(failure(noFiles)))
	assert.True(t, outOfFiles(failure(&net.DNSError{Err: failure(noFiles).Error()})))
	assert.False(t, outOfFiles(failure(&net.DNSError{Err: "no such host"})))
	assert.True(t, hadClosed(failure(closed)))
	assert.True(t, hadClosed(failure(notConnected)))
	assert.False(t, hadClosed(failure(reset)))
}
