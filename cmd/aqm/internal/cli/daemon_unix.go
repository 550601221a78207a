//go:build unix

package cli

import (
	"errors"
	"os"
	"os/signal"
	"syscall"
)

// notifyStats relays the signal that asks a daemon for its counters.
func notifyStats(c chan<- os.Signal) { signal.Notify(c, syscall.SIGUSR1) }

// outliveBrokenPipe makes a write to a broken pipe fail, and not end the process.
func outliveBrokenPipe() { signal.Ignore(syscall.SIGPIPE) }

// outliveTerminal keeps the process running when its terminal hangs up, or it
// writes to one from the background.
func outliveTerminal() { signal.Ignore(syscall.SIGHUP, syscall.SIGTTOU) }

// readerLeft reports whether a write met a broken pipe or a terminal that has hung up.
func readerLeft(err error) bool {
	return errors.Is(err, syscall.EPIPE) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EIO)
}
