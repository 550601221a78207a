//go:build !linux

package bandwidth

// Only Linux has splice.
func socketReadiness(tcpSocket) func() (int, error) { return nil }
