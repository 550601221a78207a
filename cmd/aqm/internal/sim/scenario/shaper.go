package scenario

import (
	"cmp"
	"errors"
	"path/filepath"

	"github.com/aqm/aqm/cmd/aqm/internal/tomlfile"
	"github.com/aqm/aqm/internal/units"
	"github.com/aqm/aqm/sim"
)

// unknownRateKeys adds the keys for a link that we do not control, or whose
// capacity is a trace.
func (f *File) unknownRateKeys(l *sim.Link, k keys) keys {
	var autorate, refused bool
	settle := func() error {
		if s := l.Shaper; s != nil && (autorate && s.Rate != 0 || refused && s.Rate == 0) {
			return errors.New("a shaper has either a rate or autorate")
		}
		return nil
	}
	k["jitter"] = value(&l.Jitter, units.Time)
	k["trace"] = key{Set: value(&l.Capacity, f.capacity).Set}
	k["autorate"] = key{Set: func(text string) (err error) {
		if autorate, err = tomlfile.Boolean(text); autorate {
			l.Shaper = cmp.Or(l.Shaper, new(sim.Shaper))
		}
		refused = !autorate
		return cmp.Or(err, settle())
	}}
	k["shaper"] = key{Open: func() keys {
		l.Shaper = cmp.Or(l.Shaper, new(sim.Shaper))
		s, fixed := l.Shaper, value(&l.Shaper.Rate, tomlfile.Rate)
		return keys{
			"rate":    {Set: func(text string) error { return cmp.Or(fixed.Set(text), settle()) }},
			"buffer":  value(&s.Buffer, tomlfile.Positive(Packets)),
			"floor":   value(&s.Autorate.Floor, tomlfile.Rate),
			"ceiling": value(&s.Autorate.Ceiling, tomlfile.Rate),
			"target":  value(&s.Autorate.Target, tomlfile.Positive(units.Time)),
		}
	}}
	return k
}

// capacity reads a trace whose name counts from the scenario's folder.
func (f *File) capacity(name string) (*sim.Capacity, error) {
	if f.folder == "" {
		return nil, errors.New("only a scenario that is read from a file may name another")
	}
	if !filepath.IsAbs(name) {
		name = filepath.Join(f.folder, name)
	}
	t, err := LoadCapacity(name)
	f.NoteTrace(t)
	return t.Capacity, err
}

// NoteTrace keeps the note of a trace that f uses, if it has one.
func (f *File) NoteTrace(t Trace) {
	if t.Note != "" {
		f.Notes = append(f.Notes, t.Note)
	}
}
