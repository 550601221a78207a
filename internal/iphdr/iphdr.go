// Package iphdr is the one validity gate for IP headers, and the one place that
// rewrites a traffic class. Packages ecn and packet share it.
package iphdr

import (
	"encoding/binary"
	"errors"
	"math"
)

// The sizes of the fixed headers.
const (
	V4Size = 20
	V6Size = 40
)

// Offsets of fields (RFC 791 §3.1, RFC 8200 §3).
const (
	v4TotalLength   = 2
	v4Checksum      = 10
	v6PayloadLength = 4
	v6NextHeader    = 6
)

const protoTCP = 6

// The errors are made once, so that a flood of bad packets allocates nothing.
var (
	ErrNotIP     = errors.New("not an IPv4 or IPv6 packet")
	ErrTruncated = errors.New("truncated packet")
	ErrMalformed = errors.New("malformed IP header: its lengths disagree")
)

// Version returns the version field of a packet that is not empty.
func Version(b []byte) int { return int(b[0] >> 4) }

// HeaderSize returns the size of the first header, with IPv4's options.
func HeaderSize(b []byte) int {
	if Version(b) == 4 {
		return int(b[0]&0xf) * 4
	}
	return V6Size
}

// Check validates the first header and returns the packet's length. b is the
// start of a buffer of size bytes, which may end in a link layer's padding.
//
// A length field of zero stands for the whole buffer if that is too long for
// the field (RFC 2675, and Linux's BIG TCP), or, for IPv4 and for TCP, if
// offloaded is set: a capture sees packets before the card has segmented them.
func Check(b []byte, size int, offloaded bool) (length int, err error) {
	if len(b) == 0 {
		return 0, ErrTruncated
	}
	version := Version(b)
	switch {
	case version != 4 && version != 6:
		return 0, ErrNotIP
	case len(b) < max(V4Size, HeaderSize(b)):
		return 0, ErrTruncated
	case version == 4:
		length = int(binary.BigEndian.Uint16(b[v4TotalLength:]))
		if length == 0 && (offloaded || size > math.MaxUint16) {
			length = size
		}
	default:
		length = V6Size + int(binary.BigEndian.Uint16(b[v6PayloadLength:]))
		if length == V6Size && (offloaded && b[v6NextHeader] == protoTCP || size > V6Size+math.MaxUint16) {
			length = size
		}
	}
	switch {
	case HeaderSize(b) < V4Size || length < HeaderSize(b):
		return 0, ErrMalformed
	case length > size:
		return 0, ErrTruncated
	}
	return length, nil
}

// Class returns the DSCP and ECN byte of a header that passed Check.
func Class(b []byte) uint8 {
	if Version(b) == 4 {
		return b[1]
	}
	return uint8(binary.BigEndian.Uint16(b) >> 4)
}

// SetClass replaces the bits of that byte which mask selects. It patches IPv4's
// checksum rather than recomputing it, so a damaged header stays damaged.
func SetClass(b []byte, mask, value uint8) {
	old := binary.BigEndian.Uint16(b)
	shift := 0
	if Version(b) == 6 {
		shift = 4
	}
	word := old&^(uint16(mask)<<shift) | uint16(value&mask)<<shift
	if word == old {
		return
	}
	binary.BigEndian.PutUint16(b, word)
	if Version(b) == 4 {
		// RFC 1624, equation 3: HC' = ~(~HC + ~m + m').
		sum := uint32(^binary.BigEndian.Uint16(b[v4Checksum:])) + uint32(^old) + uint32(word)
		sum = sum&0xffff + sum>>16
		binary.BigEndian.PutUint16(b[v4Checksum:], ^uint16(sum+sum>>16))
	}
}
