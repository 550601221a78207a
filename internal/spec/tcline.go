package spec

import (
	"slices"
	"strings"
)

// tcVerbs are the commands of tc qdisc that take a discipline.
var tcVerbs = []string{"add", "replace", "change"}

// WithoutTC reduces a whole line of tc to the discipline and its options. It
// takes a command, and what tc qdisc show prints:
//
//	tc qdisc add dev eth0 root handle 1: pie target 20ms
//	qdisc pie 1: dev eth0 root refcnt 2 limit 1000p target 20ms
//
// Any other words come back as they are.
func WithoutTC(words []string) []string {
	rest := after(after(words, "sudo"), "tc")
	if len(rest) < 2 || !strings.EqualFold(rest[0], "qdisc") {
		return words
	}
	if command := after(rest[1:], tcVerbs...); len(command) < len(rest[1:]) {
		if spec := afterPlace(command); len(spec) > 0 {
			return spec
		}
		return words
	}
	name, options := rest[1], rest[2:]
	if len(options) > 0 && strings.HasSuffix(options[0], ":") { // the handle
		options = options[1:]
	}
	options = afterPlace(options)
	if i := slices.IndexFunc(options, anyOf("sent")); i >= 0 { // the counters of tc -s
		options = options[:i]
	}
	spec := append([]string{name}, options...)
	// tc shows ecn only when it is on, and here alone that is the default.
	if strings.EqualFold(name, "fq_codel") && !slices.ContainsFunc(options, anyOf("ecn", "noecn")) {
		spec = append(spec, "noecn")
	}
	return spec
}

// afterPlace skips the words that say where a qdisc is attached.
func afterPlace(words []string) []string {
	for {
		switch {
		case len(words) > 0 && anyOf("root", "offloaded")(words[0]):
			words = words[1:]
		case len(words) > 1 && anyOf("dev", "parent", "handle", "refcnt")(words[0]):
			words = words[2:]
		default:
			return words
		}
	}
}

// after skips the first word if it is one of names.
func after(words []string, names ...string) []string {
	if len(words) > 0 && anyOf(names...)(words[0]) {
		return words[1:]
	}
	return words
}

func anyOf(names ...string) func(word string) bool {
	return func(word string) bool { return slices.Contains(names, strings.ToLower(word)) }
}
