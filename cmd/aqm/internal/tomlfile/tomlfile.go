// Package tomlfile reads TOML as people write it: keys in any letter case, values with
// or without quotes where TOML allows either, and errors that name the line and the slip.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/aqm/aqm/internal/suggest"
)

const (
	maxValue = 4096 // bytes
	maxSlips = 5
)

// A Key says what to do with one key of a TOML table. It has Set, Open or both.
type Key struct {
	Set  func(text string) error // takes a value, or each value of a list
	List bool
	Open func() Keys // begins one more table under this key

	// These two are for writing a file.
	Get    func() string // the value as TOML; empty if it is unset
	Filled []Keys        // the tables that there are
}

// Keys are those of one table, by their names in lower case with "_" for "-".
type Keys map[string]Key

// A section is a table being read.
type section struct {
	keys Keys
	// seen has every key used so far, and the latest table of those that open one.
	seen map[string]*section
}

func newSection(k Keys) *section { return &section{keys: k, seen: map[string]*section{}} }

// A Reader walks a document's syntax tree, which is what lets every error name
// its line and lets the first one end the work.
type Reader struct {
	// Explain returns what is valid in a key's value but unlikely to be what was meant.
	Explain func(name, text string) []string
	Slips   []string // the first few of those, with their lines

	parser  unstable.Parser
	offset  uint32 // of the key being read
	counted uint32 // the offset up to which ends has been counted
	ends    int    // of lines
}

// Line returns the line of the key being read.
func (r *Reader) Line() int {
	if r.offset < r.counted {
		r.counted, r.ends = 0, 0
	}
	r.ends += bytes.Count(r.parser.Data()[r.counted:r.offset], []byte("\n"))
	r.counted = r.offset
	return r.ends + 1
}

// Read fills in the keys from a document, which must also state that version.
func (r *Reader) Read(text []byte, version int, top Keys) error {
	versioned := false
	top["version"] = Key{Set: func(text string) error {
		if n, err := Count(text); err != nil || n != version {
			return fmt.Errorf("this program reads version %d, not %q", version, text)
		}
		versioned = true
		return nil
	}}
	err := r.read(text, top)
	if err == nil && !versioned {
		return fmt.Errorf("the file must begin with version = %d", version)
	}
	return err
}

func (r *Reader) read(text []byte, top Keys) error {
	r.parser.Reset(text)
	root := newSection(top)
	current := root
	for r.parser.NextExpression() {
		var err error
		if e := r.parser.Expression(); e.Kind == unstable.KeyValue {
			err = r.assign(current, e)
		} else {
			current, err = r.header(root, e)
		}
		if err != nil {
			return r.blame(err)
		}
	}
	var syntax *unstable.ParserError
	if !errors.As(r.parser.Error(), &syntax) {
		return r.parser.Error()
	}
	r.offset = uint32(min(len(text), max(0, cap(text)-cap(syntax.Highlight))))
	return r.blame(fmt.Errorf("%s%s", wholeCharacter(syntax.Message, text[r.offset:]), hint(r.line())))
}

// firstByte matches the parser's name for a character beyond ASCII, which is
// that of its first byte.
var firstByte = regexp.MustCompile(`U\+00[C-F][0-9A-F] '.'`)

// wholeCharacter makes a message name the character that rest has.
func wholeCharacter(message string, rest []byte) string {
	character, _ := utf8.DecodeRune(bytes.TrimLeftFunc(rest, func(r rune) bool { return r < utf8.RuneSelf }))
	return firstByte.ReplaceAllLiteralString(message, fmt.Sprintf("%#U", character))
}

func (r *Reader) blame(err error) error { return fmt.Errorf("line %d: %w", r.Line(), err) }

func (r *Reader) line() string {
	text := r.parser.Data()
	line, _, _ := bytes.Cut(text[bytes.LastIndexByte(text[:r.offset], '\n')+1:], []byte("\n"))
	return string(line)
}

// hint names the usual slips behind a syntax error.
func hint(line string) string {
	line, _, _ = strings.Cut(line, "#")
	_, value, assigns := strings.Cut(line, "=")
	switch {
	case strings.ContainsAny(line, "“”‘’"):
		return `; use straight quotes, as in "10mbit"`
	case strings.ContainsRune(line, '\u00a0'):
		return "; the line has a no-break space"
	case strings.Contains(value, `\`):
		return `; a backslash needs 'single quotes', and text beyond Western letters needs the file saved as UTF-8`
	case !assigns && !strings.Contains(line, "["):
		return `; a line is key = value, a [[table]] or a # comment`
	case assigns && !strings.ContainsAny(value, `"'[{`):
		return `; words and values with units need quotes, as in "10mbit", and decimals need a point`
	}
	return ""
}

// find follows a dotted key from s, and returns the section that holds its last part.
func (r *Reader) find(s *section, path unstable.Iterator) (_ *section, name string, err error) {
	for path.Next() {
		r.offset = path.Node().Raw.Offset
		name = strings.ReplaceAll(strings.ToLower(string(path.Node().Data)), "-", "_")
		if _, ok := s.keys[name]; !ok {
			return nil, "", suggest.Unknown("key", name, slices.Sorted(maps.Keys(s.keys)))
		}
		if path.IsLast() {
			break
		}
		inner := s.seen[name]
		if inner == nil {
			if inner, err = s.open(name); err != nil {
				return nil, "", err
			}
		}
		s = inner
	}
	return s, name, nil
}

func (s *section) open(name string) (*section, error) {
	open := s.keys[name].Open
	if open == nil {
		return nil, fmt.Errorf("%s must be a value, not a table", name)
	}
	s.seen[name] = newSection(open())
	return s.seen[name], nil
}

func (r *Reader) header(root *section, e *unstable.Node) (*section, error) {
	s, name, err := r.find(root, e.Key())
	if err != nil {
		return nil, err
	}
	if s.seen[name] != nil && e.Kind == unstable.Table {
		return nil, fmt.Errorf("[%s] is given twice; for several, write [[%[1]s]]", name)
	}
	return s.open(name)
}

func (r *Reader) assign(s *section, e *unstable.Node) error {
	s, name, err := r.find(s, e.Key())
	if err != nil {
		return err
	}
	if _, twice := s.seen[name]; twice {
		return fmt.Errorf("%s is given twice", name)
	}
	s.seen[name] = nil
	if k := s.keys[name]; e.Value().Kind != unstable.Array || !k.List && k.Open == nil {
		return r.store(s, name, e.Value())
	}
	for items := e.Value().Children(); items.Next(); {
		if err := r.store(s, name, items.Node()); err != nil {
			return err
		}
	}
	return nil
}

func (r *Reader) store(s *section, name string, value *unstable.Node) error {
	k, text := s.keys[name], string(value.Data)
	switch {
	case value.Kind == unstable.InlineTable:
		inner, err := s.open(name)
		for pairs := value.Children(); err == nil && pairs.Next(); {
			err = r.assign(inner, pairs.Node())
		}
		return err
	case k.Set == nil:
		return fmt.Errorf("%s must be a table, such as [[%[1]s]]", name)
	case value.Kind == unstable.Array:
		return fmt.Errorf("%s must be one value, not a list", name)
	case value.Kind == unstable.Integer || value.Kind == unstable.Float:
		text = strings.ReplaceAll(text, "_", "")
	}
	if len(text) > maxValue {
		return fmt.Errorf("%s is %d bytes long; the limit is %d", name, len(text), maxValue)
	}
	if err := k.Set(strings.TrimSpace(text)); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	if len(r.Slips) < maxSlips {
		for _, slip := range r.Explain(name, text) {
			r.Slips = append(r.Slips, r.blame(errors.New(name+" "+slip)).Error())
		}
	}
	return nil
}
