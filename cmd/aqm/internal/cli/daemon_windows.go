package cli

import (
	"errors"
	"os"

	"golang.org/x/sys/windows"
)

// notifyStats does nothing: this system has no SIGUSR1.
func notifyStats(chan<- os.Signal) {}

// outliveBrokenPipe does nothing: here a broken pipe only fails the write.
func outliveBrokenPipe() {}

// outliveTerminal does nothing: this system has no SIGHUP.
func outliveTerminal() {}

// readerLeft reports whether a write met a broken pipe.
func readerLeft(err error) bool {
	return errors.Is(err, windows.ERROR_BROKEN_PIPE) || errors.Is(err, windows.ERROR_NO_DATA)
}
