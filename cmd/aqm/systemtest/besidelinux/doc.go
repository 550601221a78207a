// Package besidelinux holds the tests that set this library beside Linux's own
// queueing disciplines. They boot user-mode-linux, a real kernel that runs as a
// process and has no network to the outside, and only with AQM_FULL=1.
package besidelinux
