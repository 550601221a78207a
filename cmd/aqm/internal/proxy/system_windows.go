package proxy

import (
	"os"
	"unsafe"

	"golang.org/x/sys/windows"
)

// Winsock has codes of its own. Package syscall's EMFILE and EPIPE are invented
// values that no call returns.
var (
	outOfFilesCodes = []error{windows.WSAEMFILE, windows.WSAENOBUFS, windows.ERROR_TOO_MANY_OPEN_FILES}
	hadClosedCodes  = []error{windows.WSAECONNABORTED, windows.WSAESHUTDOWN, windows.WSAENOTCONN}
)

// MostConns returns MaxConns: the system has no limit on file descriptors.
func MostConns() int { return MaxConns }

func lockedByAnother(*os.File) bool { return false }

var wsaPoll = windows.NewLazySystemDLL("ws2_32.dll").NewProc("WSAPoll")

// takeError returns an error if the connection has been aborted.
func takeError(fd uintptr) error {
	const pollErr, pollReadNormal = 0x1, 0x100
	polled := struct { // a WSAPOLLFD
		fd              uintptr
		events, revents int16
	}{fd: fd, events: pollReadNormal}
	_, _, _ = wsaPoll.Call(uintptr(unsafe.Pointer(&polled)), 1, 0) // a failure sets no event
	if polled.revents&pollErr != 0 {
		return windows.WSAECONNRESET
	}
	return nil
}

func isConnected(fd uintptr) bool { return takeError(fd) == nil }

// hasUnread is false because a reset discards what Winsock has received.
func hasUnread(uintptr) bool { return false }

func readSendQueue(uintptr) sendQueue { return sendQueue{} }
