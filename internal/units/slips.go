package units

import (
	"fmt"
	"strconv"
	"strings"
)

// RateSlips explains a valid rate that is unlikely to be what its writer meant.
func RateSlips(text string) []string {
	const slowest = 10_000 // bit/s; a bare number below this has lost its unit
	bits, err := Rate(text)
	lower := strings.ToLower(strings.TrimSpace(text))
	switch {
	case err != nil || bits == 0:
	case strings.HasSuffix(lower, "bps"):
		return []string{fmt.Sprintf("%s counts bytes, as in tc, and is %s Mbit/s; for bits, write %sbit",
			text, strconv.FormatFloat(bits/1e6, 'f', -1, 64), strings.TrimSuffix(lower, "bps"))}
	case bare(lower) && bits < slowest:
		return []string{fmt.Sprintf("%s is %[1]s bits a second; for megabits, write %[1]smbit", text)}
	}
	return nil
}

// MicrosecondSlips is RateSlips for a time that tc reads in microseconds when bare.
func MicrosecondSlips(text string) []string {
	if n, err := strconv.ParseFloat(text, 64); err == nil && n > 0 && n < 1000 {
		return []string{fmt.Sprintf("%s is in microseconds, as in tc; for milliseconds, write %[1]sms", text)}
	}
	return nil
}

func bare(text string) bool {
	_, err := strconv.ParseFloat(text, 64)
	return err == nil
}
