package spec

import (
	"regexp"
	"slices"
	"strings"
)

var (
	// tcProgram is the word tc, with any path or prompt stuck to it.
	tcProgram = regexp.MustCompile(`(?i)(^|[/#$>])tc$`)
	// tcHandle is a qdisc's handle, with the raw form that tc -r adds.
	tcHandle = regexp.MustCompile(`^\w*:(\[\w+\])?$`)
	// shellTail is where a command's words end: a comment, a redirection or
	// another command.
	shellTail = regexp.MustCompile(`^([#;|&]|\d?>)`)
)

// WithoutTC reduces a whole line of tc to a spec that means the same. It takes
// a command as a shell or a script shows it, and what tc qdisc show prints:
//
//	tc qdisc add dev eth0 root handle 1: pie target 20ms
//	qdisc pie 1: dev eth0 root refcnt 2 limit 1000p target 20ms
//
// Any other words come back as they are.
func WithoutTC(words []string) []string {
	words = joinLines(words)
	if kind, options, shown, ok := cutTC(words); ok {
		return translate(kind, options, shown)
	}
	if len(words) > 0 && tcFIFOs[strings.ToLower(words[0])] != "" {
		return translate(words[0], words[1:], false)
	}
	return words
}

// cutTC finds the discipline and its options in a line of tc, and tells whether
// tc showed the line or was given it.
func cutTC(words []string) (kind string, options []string, shown, ok bool) {
	rest := afterObject(words)
	if len(rest) > 0 && (abbreviates(rest[0], "show") || anyOf("list", "ls")(rest[0])) {
		// The command was pasted with its output.
		if i := slices.IndexFunc(rest, anyOf("qdisc")); i >= 0 {
			rest = rest[i+1:]
		}
	}
	if len(rest) == 0 {
		return "", nil, false, false
	}
	if abbreviates(rest[0], "add", "change", "replace", "link") {
		if rest = afterPlace(shellWords(rest[1:])); len(rest) == 0 {
			return "", nil, false, false
		}
		return rest[0], rest[1:], false, true
	}
	kind, options = rest[0], rest[1:]
	if len(options) > 0 && tcHandle.MatchString(options[0]) {
		options = options[1:]
	}
	options = afterPlace(options)
	if i := slices.IndexFunc(options, anyOf("sent")); i >= 0 { // the counters of tc -s
		options = options[:i]
	}
	return kind, shellWords(options), true, true
}

// afterObject returns what follows the word qdisc, or nil if the words are not a
// line of tc. Before tc there may be a prompt, sudo or ip netns exec.
func afterObject(words []string) []string {
	rest := words
	if i := slices.IndexFunc(words, tcProgram.MatchString); i >= 0 {
		rest = words[i+1:]
		for len(rest) > 1 && strings.HasPrefix(rest[0], "-") {
			if abbreviates(strings.TrimLeft(rest[0], "-"), "netns") {
				rest = rest[1:]
			}
			rest = rest[1:]
		}
		if len(rest) > 0 && abbreviates(rest[0], "qdisc") {
			return rest[1:]
		}
		rest = words // it was the name of a device
	}
	if len(rest) > 0 && anyOf("#", "$", ">", "sudo")(rest[0]) {
		rest = rest[1:]
	}
	if len(rest) > 0 && anyOf("qdisc")(rest[0]) {
		return rest[1:]
	}
	return nil
}

// joinLines removes the backslashes that continue a line, and the prompt that a
// shell shows after each.
func joinLines(words []string) (joined []string) {
	continued := false
	for _, word := range words {
		if continued && word == ">" {
			continue
		}
		if word, continued = strings.CutSuffix(word, `\`); word != "" {
			joined = append(joined, word)
		}
	}
	return joined
}

// shellWords returns the words that a shell would pass to the command.
func shellWords(words []string) (passed []string) {
	for _, word := range words {
		if shellTail.MatchString(word) {
			break
		}
		word, last := strings.CutSuffix(word, ";")
		if passed = append(passed, strings.Trim(word, `"'`)); last {
			break
		}
	}
	return slices.DeleteFunc(passed, func(word string) bool { return word == "" })
}

// placeWords say where a qdisc is attached and how its host counts packets. Each
// is followed by this many values.
var placeWords = map[string]int{
	"root": 0, "offloaded": 0, "dev": 1, "parent": 1, "handle": 1, "refcnt": 1,
	"ingress_block": 1, "egress_block": 1, "estimator": 2, "est": 2,
	"stab": 0, "mtu": 1, "tsize": 1, "mpu": 1, "overhead": 1, "linklayer": 1,
}

// afterPlace skips the placeWords.
func afterPlace(words []string) []string {
	for len(words) > 0 {
		values, known := placeWords[strings.ToLower(words[0])]
		if !known || values >= len(words) {
			break
		}
		words = words[1+values:]
	}
	return words
}

// abbreviates reports whether word is the start of one of the names.
func abbreviates(word string, names ...string) bool {
	return word != "" && slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, strings.ToLower(word)) })
}

func anyOf(names ...string) func(word string) bool {
	return func(word string) bool { return slices.Contains(names, strings.ToLower(word)) }
}
