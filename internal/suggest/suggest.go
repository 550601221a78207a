// Package suggest words the error for a name that is not known.
package suggest

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// longest bounds the work done on, and the echo of, a name that is nothing like one.
const longest = 40

// The costs of edits. A swap of neighbours, the commonest slip, costs least; a
// replaced letter most.
const swap, gap, replace = 2, 3, 4

// Unknown returns an error such as: unknown key "mni"; did you mean "min"?
// If no known name is near, it lists them all.
func Unknown(kind, name string, known []string) error {
	if len(name) > longest {
		name = strings.ToValidUTF8(name[:longest], "") + "…"
	}
	switch nearest := Nearest(name, known); {
	case nearest != "":
		return fmt.Errorf("unknown %s %q; did you mean %q?", kind, name, nearest)
	case len(known) > 0:
		known = slices.Compact(slices.Sorted(slices.Values(known)))
		return fmt.Errorf("unknown %s %q; it must be one of %s", kind, name, strings.Join(known, ", "))
	}
	return fmt.Errorf("unknown %s %q", kind, name)
}

// Nearest returns the known name that is nearest, or "" if none is near.
func Nearest(name string, known []string) string {
	name = name[:min(len(name), longest)]
	nearest, least := "", math.MaxInt
	for _, candidate := range known {
		if d := distance(strings.ToLower(name), candidate); d < least && near(name, candidate, d) {
			nearest, least = candidate, d
		}
	}
	return nearest
}

// near reports whether a and b, at distance d, differ in about one letter of
// three, or one is short for the other.
func near(a, b string, d int) bool {
	if len(a) > len(b) {
		a, b = b, a
	}
	return d <= replace*((len(a)+1)/3) || len(a) >= 3 && strings.HasPrefix(b, a)
}

// distance is the cost of the edits that turn a into b.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = gap * (i + j)
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			default:
				d[i][j] = min(d[i-1][j]+gap, d[i][j-1]+gap, d[i-1][j-1]+replace)
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					d[i][j] = min(d[i][j], d[i-2][j-2]+swap)
				}
			}
		}
	}
	return d[len(a)][len(b)]
}
