//go:build !linux

package tcpinfo

import (
	"errors"
	"syscall"
)

// ReadReception returns errors.ErrUnsupported.
func ReadReception(syscall.RawConn) (Reception, error) { return Reception{}, errors.ErrUnsupported }

// Unread returns zero.
func Unread(syscall.RawConn) int { return 0 }

// NearlyFull reports false.
func NearlyFull(syscall.RawConn, int) bool { return false }

// ClampWindow does nothing.
func ClampWindow(syscall.RawConn, int) {}

// A Buffer does nothing.
type Buffer struct{}

// Held reports false.
func (*Buffer) Held() bool { return false }

// Hold does nothing.
func (*Buffer) Hold(syscall.RawConn, int, Reception) {}

// Release does nothing.
func (*Buffer) Release(syscall.RawConn) {}
