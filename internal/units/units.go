// Package units reads quantities as tc(8) writes them. Letter case is ignored,
// and no quantity is negative or infinite.
package units

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

var (
	bitsPerSecond = map[string]float64{
		"": 1, "bit": 1, "kbit": 1e3, "mbit": 1e6, "gbit": 1e9, "tbit": 1e12,
		"kibit": 1 << 10, "mibit": 1 << 20, "gibit": 1 << 30, "tibit": 1 << 40,
		"bps": 8, "kbps": 8e3, "mbps": 8e6, "gbps": 8e9, "tbps": 8e12,
		"kibps": 8 << 10, "mibps": 8 << 20, "gibps": 8 << 30, "tibps": 8 << 40,
	}
	nanoseconds = map[string]float64{
		"s": 1e9, "sec": 1e9, "secs": 1e9, "ms": 1e6, "msec": 1e6, "msecs": 1e6,
		"us": 1e3, "µs": 1e3, "usec": 1e3, "usecs": 1e3, "ns": 1, "nsec": 1, "nsecs": 1,
	}
	bytes = map[string]float64{
		"": 1, "b": 1, "k": 1 << 10, "kb": 1 << 10, "m": 1 << 20, "mb": 1 << 20, "g": 1 << 30, "gb": 1 << 30,
		"kbit": 1 << 7, "mbit": 1 << 17, "gbit": 1 << 27,
		"tb": 1 << 40, // which tc lacks, for quotas
	}
	packets  = map[string]float64{"": 1, "p": 1}
	fraction = map[string]float64{"": 1, "%": 0.01}
)

// Rate reads a rate in bits per second.
func Rate(text string) (float64, error) {
	return scaled(strings.TrimSuffix(strings.ToLower(text), "/s"), bitsPerSecond, "a rate, such as 20mbit")
}

// Bytes reads a number of bytes. A kilobyte is 1024 of them.
func Bytes(text string) (float64, error) { return scaled(text, bytes, "a size, such as 3000b or 90kb") }

// Packets reads a number of packets.
func Packets(text string) (float64, error) {
	return scaled(text, packets, "a packet count, such as 60p")
}

// Number reads a number or a percentage.
func Number(text string) (float64, error) {
	return scaled(text, fraction, "a number, such as 0.02 or 2%")
}

// Time reads a duration with one of tc's units, or as Go writes it ("1m30s").
// Only zero may go without a unit.
func Time(text string) (time.Duration, error) {
	ns, err := scaled(text, nanoseconds, "a time, such as 40ms or 1.5s")
	if err != nil {
		if d, goErr := time.ParseDuration(strings.ToLower(strings.TrimSpace(text))); goErr == nil && d >= 0 {
			return d, nil
		}
		return 0, err
	}
	if ns >= math.MaxInt64 {
		return 0, fmt.Errorf("%q is longer than %v", text, time.Duration(math.MaxInt64))
	}
	return time.Duration(math.Round(ns)), nil
}

func scaled(text string, scales map[string]float64, want string) (float64, error) {
	lower := strings.ToLower(strings.TrimSpace(text))
	if n, err := strconv.ParseUint(lower, 0, 64); err == nil && strings.HasPrefix(lower, "0x") {
		lower = strconv.FormatUint(n, 10)
	}
	end := strings.LastIndexAny(lower, "0123456789.") + 1
	scale, known := scales[strings.TrimSpace(lower[end:])]
	value, err := strconv.ParseFloat(lower[:end], 64)
	switch {
	case err != nil || !known || math.IsInf(value*scale, 0):
		return 0, fmt.Errorf("%q is not %s", text, want)
	case value < 0:
		return 0, fmt.Errorf("%q is negative; it must be %s", text, want)
	}
	return math.Abs(value) * scale, nil
}
