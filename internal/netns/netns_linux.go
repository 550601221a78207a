package netns

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
)

const threadNamespace = "/proc/thread-self/ns/net"

// A Namespace is a network stack of its own, with no way out.
type Namespace struct{ file *os.File }

// New makes an empty namespace. It needs CAP_SYS_ADMIN; see [AsRoot].
func New() (*Namespace, error) {
	n := new(Namespace)
	err := visit(
		func() error { return unix.Unshare(unix.CLONE_NEWNET) },
		func() (err error) {
			n.file, err = os.Open(threadNamespace)
			return err
		})
	if err != nil {
		return nil, fmt.Errorf("making a network namespace: %w", Explain(err))
	}
	return n, nil
}

// Explain rewords the kernel's refusal to make a namespace, which blames a full
// disk when it means a limit.
func Explain(err error) error {
	if errors.Is(err, unix.ENOSPC) {
		return errors.New("the sysctls user.max_*_namespaces allow no more")
	}
	return err
}

// Do runs f inside the namespace. The sockets, devices and processes that f
// makes stay there; goroutines that it starts are outside.
func (n *Namespace) Do(f func() error) error {
	return visit(func() error { return unix.Setns(n.FD(), unix.CLONE_NEWNET) }, f)
}

// FD returns the descriptor by which netlink knows the namespace.
func (n *Namespace) FD() int { return int(n.file.Fd()) }

// Sysctl sets one of the namespace's own settings, such as "net.ipv4.tcp_ecn".
func (n *Namespace) Sysctl(name, value string) error {
	return n.Do(func() error {
		return os.WriteFile("/proc/sys/"+strings.ReplaceAll(name, ".", "/"), []byte(value), 0)
	})
}

// Close lets the namespace go. It lasts until its last socket is closed.
func (n *Namespace) Close() error { return n.file.Close() }

// visit runs f on a thread that enter has moved to another namespace.
func visit(enter, f func() error) error {
	done := make(chan error, 1)
	go func() {
		runtime.LockOSThread()
		home, err := os.Open(threadNamespace)
		if err == nil {
			defer home.Close()
			err = enter()
		}
		if err != nil {
			runtime.UnlockOSThread()
			done <- err
			return
		}
		defer func() {
			// A thread that cannot go home stays locked, and ends with this goroutine.
			if unix.Setns(int(home.Fd()), unix.CLONE_NEWNET) == nil {
				runtime.UnlockOSThread()
			}
			done <- err
		}()
		err = f()
	}()
	return <-done
}
