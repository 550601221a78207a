// Package besidelinux holds the tests that set this library beside Linux's own
// queueing disciplines. They boot user-mode-linux, a real kernel that runs as a
// process, in a network namespace with no way out. They need root and AQM_FULL=1.
package besidelinux
