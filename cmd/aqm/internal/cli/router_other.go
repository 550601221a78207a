//go:build !unix

package cli

import "os"

// notifyStats does nothing: this system has no SIGUSR1.
func notifyStats(chan<- os.Signal) {}
