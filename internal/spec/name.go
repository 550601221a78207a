package spec

import "strings"

// DefaultName is the discipline of the empty spec.
const DefaultName = "auto"

// Tidy returns a spec with single spaces and without tc's words around it, or
// DefaultName if it is empty.
func Tidy(text string) string {
	if words := WithoutTC(strings.Fields(text)); len(words) > 0 {
		for i, word := range words {
			if strings.Contains(word, " ") { // a spec within the spec
				words[i] = "(" + word + ")"
			}
		}
		return strings.Join(words, " ")
	}
	return DefaultName
}

// Name returns the name of a spec's discipline, in lower case.
func Name(text string) string {
	name, _, _ := strings.Cut(Tidy(text), " ")
	return strings.ToLower(name)
}
