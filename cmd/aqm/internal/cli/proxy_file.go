package cli

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm/cmd/aqm/internal/proxy"
	"github.com/aqm/aqm/cmd/aqm/internal/tomlfile"
)

// A proxySource is where the proxy's settings come from: a command line, which wins,
// and perhaps a file.
type proxySource struct {
	flags *pflag.FlagSet
	given proxyFlags // what flags were parsed into
	file  string
}

// load reads the file anew, and returns settings that have been checked.
func (s *proxySource) load(warn func(error)) (*proxyFlags, error) {
	p := new(proxyFlags)
	keys := s.keys(p)
	*p = s.given
	p.Warn = warn
	if err := s.checkFlags(p); err != nil {
		return nil, err
	}
	if s.file != "" {
		plans, slips, err := proxy.ReadFile(s.file, keys)
		if err != nil {
			return nil, fmt.Errorf("%v", err) //nolint:errorlint // A bad value in a file is no wrong call.
		}
		if p.Listen == "" || p.To == "" {
			return nil, fmt.Errorf("%s: listen and to are required, as keys or as flags", s.file)
		}
		for _, slip := range slips {
			warn(fmt.Errorf("warning: %s: %s", s.file, slip))
		}
		p.Plans = plans
		p.State = cmp.Or(p.State, s.file+".state")
	}
	if strings.EqualFold(p.State, "off") {
		p.State = ""
	}
	p.Down = s.given.Down.Or(s.given.rate).Or(p.Down).Or(p.rate)
	p.Up = s.given.Up.Or(s.given.rate).Or(p.Up).Or(p.rate)
	return p, nil
}

// checkFlags checks the command line, of which p is a copy.
func (s *proxySource) checkFlags(p *proxyFlags) error {
	if s.file == "" {
		if err := demand(s.flags, "listen", "to"); err != nil {
			return err
		}
		if !p.AutoRead && !slices.ContainsFunc([]string{"rate", "down", "up", "client-rate"}, s.flags.Changed) {
			return usagef("--rate is required without --down, --up, --client-rate, --auto-read or --config; --rate off sets no limit")
		}
	}
	for _, name := range []string{"listen", "to"} {
		if s.flags.Changed(name) && s.flags.Lookup(name).Value.String() == "" {
			return usagef("--%s is empty; it must be host:port", name)
		}
	}
	for _, name := range []string{"listen", "metrics", "to"} {
		if err := p.checkAddress(s.flags.Lookup(name)); err != nil {
			return err
		}
	}
	return p.checkRanges()
}

// keys returns a key for each flag, which sets it in p. The key of a flag that
// was given is read all the same, and its value is dropped.
func (s *proxySource) keys(p *proxyFlags) tomlfile.Keys {
	used, dropped := pflag.NewFlagSet("", pflag.ContinueOnError), pflag.NewFlagSet("", pflag.ContinueOnError)
	p.declare(used)
	new(proxyFlags).declare(dropped)
	keys := tomlfile.Keys{}
	used.VisitAll(func(flag *pflag.Flag) {
		given := s.flags.Changed(flag.Name)
		if given {
			flag = dropped.Lookup(flag.Name)
		}
		kind, _ := pflag.UnquoteUsage(flag)
		set := func(text string) error {
			if err := s.setFromFile(flag, kind, text); err != nil {
				return err
			}
			if kind == "address" && !given {
				return p.checkAddress(flag)
			}
			return p.checkRanges()
		}
		keys[strings.ReplaceAll(flag.Name, "-", "_")] = tomlfile.Key{Set: set, List: kind == "addresses"}
	})
	return keys
}

// setFromFile sets a flag by the rules that a file has for its kind of value.
func (s *proxySource) setFromFile(flag *pflag.Flag, kind, text string) (err error) {
	switch {
	case kind == "rate":
		_, err = proxy.WithUnit(proxy.ParseRate)(text)
	case kind == "file" && text != "" && !strings.EqualFold(text, "off") && !filepath.IsAbs(text):
		text = filepath.Join(filepath.Dir(s.file), text)
	case kind == "int":
		var n int
		n, err = tomlfile.Count(text)
		text = strconv.Itoa(n)
	case flag.Value.Type() == "bool":
		var on bool
		on, err = tomlfile.Boolean(text)
		text = strconv.FormatBool(on)
	}
	if err != nil {
		return err
	}
	return flag.Value.Set(text)
}
