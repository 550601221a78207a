//go:build unix

package cli

import (
	"os"
	"os/signal"
	"syscall"
)

// notifyStats relays the signal that asks a router for its counters.
func notifyStats(c chan<- os.Signal) { signal.Notify(c, syscall.SIGUSR1) }
