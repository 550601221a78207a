package proxy

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"maps"
	"os"
	"time"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/cmd/aqm/internal/outfile"
	"github.com/aqm/aqm/cmd/aqm/internal/textfile"
)

const (
	stateVersion = 1
	saveEvery    = 2 * time.Second
)

// usage is what has been used of each quota, by plan. It leaves out those of which nothing has.
type usage map[string]bandwidth.Used

// A state is the contents of the state file.
type state struct {
	Version  int    `json:"version"`
	Checksum string `json:"checksum"` // of Used; whoever edits the file leaves it out
	Used     usage  `json:"used"`
}

func (u usage) checksum() string {
	text, _ := json.Marshal(u) // it has only times that JSON can hold
	return fmt.Sprintf("%08x", crc32.ChecksumIEEE(text))
}

// readState returns no usage if there is no such file, and an error if it is damaged.
func readState(name string) (usage, error) {
	text, err := textfile.ReadFile(name, maxFile)
	if errors.Is(err, fs.ErrNotExist) {
		return usage{}, nil
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the state file: %w", err)
	}
	used, err := parseState(text)
	if err != nil {
		return nil, fmt.Errorf("the state file %s is damaged: %w; restore it, or delete it to start every quota afresh", name, err)
	}
	return used, nil
}

func parseState(text []byte) (usage, error) {
	var head struct{ Version int }
	err := json.Unmarshal(text, &head) // which also refuses anything after the end
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return nil, fmt.Errorf("line %d: %w", 1+bytes.Count(text[:syntax.Offset], []byte("\n")), err)
	}
	if err != nil || head.Version != stateVersion {
		return nil, fmt.Errorf("it is not of version %d, which this program reads", stateVersion)
	}
	var s state
	strict := json.NewDecoder(bytes.NewReader(text))
	strict.DisallowUnknownFields()
	switch err := strict.Decode(&s); {
	case err != nil:
		return nil, err
	case s.Used == nil:
		return nil, errors.New(`it has no "used"`)
	case s.Checksum != "" && s.Checksum != s.Used.checksum():
		return nil, errors.New("its checksum is wrong (after an edit of your own, remove that line)")
	}
	for name, used := range s.Used {
		if used.Bytes < 0 || used.Since.IsZero() {
			return nil, fmt.Errorf("%q has negative bytes, or no time", name)
		}
	}
	return s.Used, nil
}

func (u usage) write(w io.Writer) error {
	out := json.NewEncoder(w)
	out.SetIndent("", " ")
	return out.Encode(state{stateVersion, u.checksum(), u})
}

// checkState finds out at once what would otherwise be only a warning later.
func (p *Proxy) checkState(c Config) error {
	if p.stateFile == "" || !c.Plans.quotas {
		return nil
	}
	trial, err := outfile.Create(p.stateFile)
	if err != nil {
		return fmt.Errorf(`%w; the usage of quotas is kept there, so set state to another file, or to "off"`, err)
	}
	trial.Close()
	return nil
}

// claimState writes the state file, and warns if another proxy does too. That one may only
// be draining, which is no reason to refuse clients.
func (p *Proxy) claimState() error {
	p.stateLock, _ = os.OpenFile(p.stateFile+".lock", os.O_RDWR|os.O_CREATE, 0o666) // without it there is no warning
	if p.stateLock != nil && lockedByAnother(p.stateLock) {
		p.tell(fmt.Errorf("warning: another proxy is using %s, so each will overwrite the other's usage", p.stateFile))
	}
	return outfile.Write(p.stateFile, p.saved.write)
}

// noteUsage brings p.used up to date, and returns the part that is of present quotas.
// The rest is kept, so that a plan which was left out by mistake comes back with its usage.
func (p *Proxy) noteUsage() usage {
	present := p.Used()
	for name, used := range present {
		if used.Bytes == 0 {
			delete(p.used, name)
		} else {
			p.used[name] = used
		}
	}
	return present
}

// save writes the state file if it is out of date. One goroutine at a time may call it.
func (p *Proxy) save() error {
	p.changing.Lock()
	p.noteUsage()
	used := maps.Clone(p.used)
	p.changing.Unlock()
	if p.stateFile == "" || maps.Equal(used, p.saved) {
		return nil
	}
	err := outfile.Write(p.stateFile, used.write)
	if err != nil {
		p.count(failedSave)
		return fmt.Errorf("the usage of quotas is not being saved: %w", err)
	}
	p.saved = used
	return nil
}
