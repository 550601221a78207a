package scenario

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

// A key says what to do with one key of a TOML table. Either set or open is nil.
type key struct {
	set  func(text string) error // takes a value, or each value of a list
	list bool
	open func() keys // begins one more table under this key

	// These two are for writing a file.
	get    func() string // the value as TOML; empty if it is unset
	filled []keys        // the tables that there are
}

type keys map[string]key

// A section is a table being read.
type section struct {
	keys keys
	// seen has every key used so far, and the latest table of those that open one.
	seen map[string]*section
}

func newSection(k keys) *section { return &section{keys: k, seen: map[string]*section{}} }

// A reader walks a document's syntax tree, which is what lets every error name
// its line and lets the first one end the work.
type reader struct {
	parser unstable.Parser
	offset uint32   // of the key being read
	slips  []string // see File.Slips
}

// read fills in the keys from a TOML document.
func (r *reader) read(text []byte, top keys) error {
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

func (r *reader) blame(err error) error {
	return fmt.Errorf("line %d: %w", 1+bytes.Count(r.parser.Data()[:r.offset], []byte("\n")), err)
}

func (r *reader) line() string {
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
func (r *reader) find(s *section, path unstable.Iterator) (_ *section, name string, err error) {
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
	open := s.keys[name].open
	if open == nil {
		return nil, fmt.Errorf("%s must be a value, not a table", name)
	}
	s.seen[name] = newSection(open())
	return s.seen[name], nil
}

func (r *reader) header(root *section, e *unstable.Node) (*section, error) {
	s, name, err := r.find(root, e.Key())
	if err != nil {
		return nil, err
	}
	if s.seen[name] != nil && e.Kind == unstable.Table {
		return nil, fmt.Errorf("[%s] is given twice; for several, write [[%[1]s]]", name)
	}
	return s.open(name)
}

func (r *reader) assign(s *section, e *unstable.Node) error {
	s, name, err := r.find(s, e.Key())
	if err != nil {
		return err
	}
	if _, twice := s.seen[name]; twice {
		return fmt.Errorf("%s is given twice", name)
	}
	s.seen[name] = nil
	if k := s.keys[name]; e.Value().Kind != unstable.Array || !k.list && k.open == nil {
		return r.store(s, name, e.Value())
	}
	for items := e.Value().Children(); items.Next(); {
		if err := r.store(s, name, items.Node()); err != nil {
			return err
		}
	}
	return nil
}

func (r *reader) store(s *section, name string, value *unstable.Node) error {
	k, text := s.keys[name], string(value.Data)
	switch {
	case value.Kind == unstable.InlineTable:
		inner, err := s.open(name)
		for pairs := value.Children(); err == nil && pairs.Next(); {
			err = r.assign(inner, pairs.Node())
		}
		return err
	case k.set == nil:
		return fmt.Errorf("%s must be a table, such as [[%[1]s]]", name)
	case value.Kind == unstable.Array:
		return fmt.Errorf("%s must be one value, not a list", name)
	case value.Kind == unstable.Integer || value.Kind == unstable.Float:
		text = strings.ReplaceAll(text, "_", "")
	}
	if len(text) > maxValue {
		return fmt.Errorf("%s is %d bytes long; the limit is %d", name, len(text), maxValue)
	}
	if err := k.set(strings.TrimSpace(text)); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	if len(r.slips) < maxSlips {
		for _, slip := range slips(name, text) {
			r.slips = append(r.slips, r.blame(errors.New(name+" "+slip)).Error())
		}
	}
	return nil
}
