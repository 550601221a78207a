package spec

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// Limits on a spec, far above anything real.
const (
	maxSpecBytes = 16 << 10
	maxSpecDepth = 12
)

// Split cuts a spec into words in lower case. An equals sign is a word of its
// own, and so is whatever stands in parentheses, which is how a spec holds another.
func Split(spec string) ([]string, error) {
	if len(spec) > maxSpecBytes {
		return nil, fmt.Errorf("it is %d bytes long; the most is %d", len(spec), maxSpecBytes)
	}
	var (
		words []string
		word  strings.Builder
		depth int
	)
	end := func() {
		if word.Len() > 0 {
			words = append(words, word.String())
			word.Reset()
		}
	}
	for _, r := range strings.ToLower(spec) {
		switch {
		case r == '(':
			if depth++; depth > maxSpecDepth {
				return nil, fmt.Errorf("parentheses nest more than %d deep", maxSpecDepth)
			}
			if depth == 1 {
				end()
				continue
			}
		case r == ')':
			if depth--; depth < 0 {
				return nil, errors.New(`")" closes nothing`)
			}
			if depth == 0 {
				end()
				continue
			}
		case depth == 0 && r == '=':
			end()
			words = append(words, "=")
			continue
		case depth == 0 && unicode.IsSpace(r):
			end()
			continue
		}
		word.WriteRune(r)
	}
	if depth > 0 {
		return nil, errors.New(`"(" is never closed`)
	}
	end()
	return words, nil
}
