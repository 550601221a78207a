package tomlfile

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"

	"github.com/aqm/aqm/queue"
)

// Positive makes parse refuse zero, which would be taken for the default.
func Positive[V comparable](parse func(string) (V, error)) func(string) (V, error) {
	return func(text string) (V, error) {
		v, err := parse(text)
		if err == nil && v == *new(V) {
			err = errors.New("it must be above zero")
		}
		return v, err
	}
}

// Whole reads a whole number that fits in 32 bits, by way of parse.
func Whole(text string, parse func(string) (float64, error)) (int, error) {
	n, err := parse(text)
	if err != nil {
		return 0, err
	}
	if n != math.Trunc(n) || n > math.MaxInt32 {
		return 0, fmt.Errorf("%q is not a whole number from 0 to %d", text, math.MaxInt32)
	}
	return int(n), nil
}

// Count reads a whole number that is not negative.
func Count(text string) (int, error) {
	return Whole(text, func(text string) (float64, error) {
		if n, err := strconv.ParseFloat(text, 64); err == nil && n >= 0 {
			return n, nil
		}
		return math.NaN(), nil
	})
}

// Rate insists on a unit: tc reads a bare 10 as 10 bit/s, which no one means here.
func Rate(text string) (queue.Rate, error) {
	if _, err := strconv.ParseFloat(text, 64); err == nil {
		return 0, fmt.Errorf(`%s has no unit; write a rate such as "10mbit"`, text)
	}
	return queue.ParseRate(text)
}

// Boolean reads a switch, such as on or false.
func Boolean(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "on", "yes", "1":
		return true, nil
	case "false", "off", "no", "0":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false", text)
}

// Label reads a name or a title, which may end up on a terminal.
func Label(text string) (string, error) {
	if strings.ContainsFunc(text, unicode.IsControl) {
		return "", fmt.Errorf("%q has a control character", text)
	}
	return text, nil
}
