//go:build !unix

package proxy

// MostConns returns MaxConns: the system has no limit on file descriptors.
func MostConns() int { return MaxConns }
