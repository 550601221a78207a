package proxy

import (
	"net"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// A watcher notices the failure of sockets that nobody is reading or writing. It is
// one epoll set that asks for errors alone, so a healthy socket costs no time.
type watcher struct {
	fd     int
	file   *os.File // fd, in the runtime's poller
	checks sync.Map // a func() for each socket's descriptor
}

func newWatcher() (*watcher, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	_ = unix.SetNonblock(fd, true) // it fails only on a closed descriptor
	return &watcher{fd: fd, file: os.NewFile(uintptr(fd), "epoll")}, nil
}

// watch has check called whenever the socket may have failed. Call stop before
// closing the socket.
func (w *watcher) watch(socket *net.TCPConn, check func()) (stop func()) {
	fd := ask(socket, func(fd uintptr) int32 { return int32(fd) })
	w.checks.Store(fd, check)
	// If the kernel has no room, a reset is still seen by the next read or write.
	_ = unix.EpollCtl(w.fd, unix.EPOLL_CTL_ADD, int(fd), &unix.EpollEvent{Events: unix.EPOLLET, Fd: fd})
	return func() { w.checks.Delete(fd) }
}

// run returns after close.
func (w *watcher) run() {
	raw, err := w.file.SyscallConn()
	if err != nil {
		return
	}
	events := make([]unix.EpollEvent, 128)
	_ = raw.Read(func(fd uintptr) (done bool) {
		for {
			n, _ := unix.EpollWait(int(fd), events, 0) // which does not wait, so no signal interrupts it
			if n <= 0 {
				return false
			}
			for _, event := range events[:n] {
				check, watched := w.checks.Load(event.Fd)
				if watched {
					check.(func())()
				}
			}
		}
	})
}

func (w *watcher) close() { w.file.Close() }
