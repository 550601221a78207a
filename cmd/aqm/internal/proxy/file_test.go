package proxy

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/cmd/aqm/internal/tomlfile"
	"github.com/aqm/aqm/queue"
)

// load returns a Proxy that has the plans of a file, and no sockets.
func load(tb testing.TB, text string) (*Proxy, error) {
	name := filepath.Join(tb.TempDir(), "proxy.toml")
	require.NoError(tb, os.WriteFile(name, []byte(text), 0o600))
	plans, _, err := ReadFile(name, tomlfile.Keys{})
	if err != nil {
		return nil, err
	}
	return prepare(Config{Plans: plans})
}

const sample = `version = 1
[[plan]]
name = "ann"
addresses = ["10.0.0.7", "10.0.1.0/24", "2001:db8::/48"]
tenant = "office"
up = {cap = "2mbit", burst = 0}
cap = "10mbit"
burst = "2mb"
quota = "50gb"
quota_period = "month"
after_quota = "1mbit"
max_conns = 100
down.weight = 3

[[plan]]
name = "office"
addresses = ["10.0.0.0/8", "::ffff:10.0.1.128/121"]
quota = "1.5tb"
down = "off"
guarantee = "5mbit"
`

func TestAFileIsReadAsItIsSaved(t *testing.T) {
	want := map[string]bandwidth.Plan{
		"ann": {
			Write: queue.Plan{Cap: 10 * queue.Mbit, Burst: 2 << 20, Weight: 3}, Read: queue.Plan{Cap: 2 * queue.Mbit},
			Tenant: "office", Quota: bandwidth.Quota{Bytes: 50 << 30, Period: "month", After: queue.Mbit}, MaxConns: 100,
		},
		"office": {Write: queue.Plan{Cap: queue.MaxRate, Guarantee: 5 * queue.Mbit}, Read: queue.Plan{Guarantee: 5 * queue.Mbit}, Quota: bandwidth.Quota{Bytes: 3 << 39}},
	}
	for name, text := range map[string]string{
		"plain":       sample,
		"Windows":     "\ufeff" + strings.ReplaceAll(sample, "\n", "\r\n"),
		"UTF-16":      "\xff\xfe" + strings.Join(strings.Split(sample, ""), "\x00") + "\x00",
		"letter case": strings.NewReplacer("ANN", "ann", "OFFICE", "office", "_", "-").Replace(strings.ToUpper(sample)),
	} {
		p, err := load(t, text)
		require.NoError(t, err, name)
		assert.Equal(t, want, p.Plans(), name)
	}
}

func TestTheLongestPrefixWins(t *testing.T) {
	p, err := load(t, sample)
	require.NoError(t, err)
	for addr, want := range map[string]string{
		"10.0.0.7": "ann", "::ffff:10.0.0.7": "ann", "10.0.0.8": "office", "10.0.1.127": "ann", "10.0.1.128": "office",
		"2001:db8:0:1::1%eth0": "ann", "2001:db8:1::1": "2001:db8:1::1", "::ffff:11.0.0.1": "11.0.0.1",
	} {
		assert.Equal(t, want, p.config.Load().Plans.clientOf(netip.MustParseAddr(addr)), addr)
	}
}

func TestAnErrorNamesTheLineAndTheCause(t *testing.T) {
	for lines, want := range map[string]string{
		"cpa = '1mbit'":                 `line 4: unknown key "cpa"; did you mean "cap"?`,
		"cap = 10":                      "line 4: cap: 10 has no unit",
		"cap = 'auto'":                  "line 4: cap: \"auto\" is for a whole direction",
		"cap = '25:00,1mbit'":           `line 4: cap: "25:00,1mbit" is not a time and a rate`,
		"cap = '8:00,off 08:00,1mbit'":  "is given twice",
		"cap = '8:00,5'":                "has no unit",
		"addresses = '10.0.0.1/8'":      "line 4: addresses: \"10.0.0.1/8\" has bits set beyond its prefix",
		"addresses = ['example.com']":   "neither an IP address nor a subnet",
		"weight = 0":                    "line 4: weight: it is 0",
		"quota = 0":                     "line 4: quota: it must be above zero",
		"quota = 1e30":                  "line 4: quota:",
		"after_quota = 'close'":         "line 4: this needs a quota",
		"quota = 1\nquota_period = 'x'": "line 5: quota_period: it must be hour",
		"\ntenant = 'Ann'":              `line 5: tenant: no plan is called "Ann"; did you mean "ann"?`,
		"[[plan]]":                      "line 4: the plan has no name",
		"[[plan]]\nname = 'ann'":        "line 5: name: the plan on line 2 is also called",

		"guarantee = '2mbit'\nup = '8:00,off 9:00,1mbit'":        `line 2: plan "ann" has a guarantee of 2Mbit, which is above its cap of 1Mbit`,
		"addresses = '::1'\n[[plan]]\naddresses = '::1/128'":     "line 6: addresses: ::1/128 also belongs to the plan on line 2",
		"tenant = 'b'\n[[plan]]\nname = 'b'\ntenant = \"ann\"\n": `line 2: plan "ann": with the Tenant "b" it would be inside itself`,
	} {
		_, err := load(t, "version = 1\n[[plan]]\nname = 'ann'\n"+lines)
		assert.ErrorContains(t, err, want, lines)
	}
}

const timetable = "08:00,5mbit 18:00,off Sat-08:00,20mbit sunday-23:30,1mbit"

func TestRatesFollowTheirTimetables(t *testing.T) {
	p, err := load(t, "version = 1\n[[plan]]\nname = 'ann'\nup = '"+timetable+"'")
	require.NoError(t, err)
	c := *p.config.Load()
	c.Down, err = ParseRate(timetable)
	require.NoError(t, err)
	require.NoError(t, p.Reload(c))
	for when, want := range map[string]queue.Rate{ // 1 March 2027 is a Monday
		"01 07:59": queue.Mbit, "01 08:00": 5 * queue.Mbit, "01 17:59": 5 * queue.Mbit, "01 18:00": 0,
		"02 07:59": 0, "06 08:00": 20 * queue.Mbit, "06 18:00": 0, "07 00:00": 0, "07 09:00": 5 * queue.Mbit,
	} {
		now, err := time.ParseInLocation("2006-01-02 15:04", "2027-03-"+when, time.FixedZone("", -7*3600))
		require.NoError(t, err)
		require.NoError(t, p.followTimetables(now))
		assert.Equal(t, want, p.Config().Write, when)
		if want == 0 {
			want = queue.MaxRate
		}
		assert.Equal(t, want, p.Plans()["ann"].Read.Cap, when)
	}
}

var someUsage = usage{"ann": {Bytes: 123456, Since: time.Date(2027, 3, 1, 8, 0, 0, 5, time.UTC)}}

func savedState(tb testing.TB) []byte {
	var text bytes.Buffer
	require.NoError(tb, someUsage.write(&text))
	return bytes.TrimSpace(text.Bytes())
}

func TestNoDamageToTheStateGoesUnseen(t *testing.T) {
	text := savedState(t)
	for i := range text {
		_, err := parseState(text[:i])
		require.Error(t, err, "cut at %d", i)
		for bit := range 8 {
			damaged := bytes.Clone(text)
			damaged[i] ^= 1 << bit
			if used, err := parseState(damaged); err == nil {
				require.Equal(t, someUsage, used, "%s", damaged)
			}
		}
	}
	used, err := parseState([]byte(`{"version": 1, "used": {"ann": {"bytes": 123456, "since": "2027-03-01T08:00:00.000000005Z"}}}`))
	require.NoError(t, err, "an edit by hand")
	require.Equal(t, someUsage, used)
}

func FuzzFile(f *testing.F) {
	f.Add(sample)
	f.Add("version=1\nplan=[{name='a',tenant='b'},{name='b',tenant='c'},{name='c',tenant='b'}]")
	f.Add("version=1\nplan=[{name='a',cap='" + timetable + "',guarantee='1kbit',quota=1,quota_period='90s',suspended=true}]")
	f.Fuzz(func(t *testing.T, text string) {
		plans, _, err := parseFile([]byte(text), tomlfile.Keys{})
		if err != nil {
			require.Regexp(t, `^line \d+: |must begin with version`, err.Error())
			return
		}
		p, err := prepare(Config{Plans: plans})
		require.NoError(t, err, "the reader finds every fault")
		for hour := range int64(7 * 24 / 5) {
			require.NoError(t, p.followTimetables(time.Unix(hour*5*3600, 0)))
		}
	})
}

func FuzzState(f *testing.F) {
	f.Add(savedState(f))
	f.Add([]byte(`{"version":1,"used":{"a":{"bytes":1,"since":"2027-03-01T08:00:00+01:00"}}}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		used, err := parseState(text)
		if err != nil {
			return
		}
		var again bytes.Buffer
		require.NoError(t, used.write(&again))
		back, err := parseState(again.Bytes())
		require.NoError(t, err)
		require.Len(t, back, len(used))
	})
}

func FuzzHeader(f *testing.F) {
	f.Add([]byte("PROXY TCP6 2001:db8::1 ::1 5000 443\r\nrest"))
	f.Add([]byte("\r\n\r\n\x00\r\nQUIT\n\x21\x11\x00\x10\xc0\x00\x02\x07\xc6\x33\x64\x01\x13\x88\x01\xbb\x04\x00\x01\x00rest"))
	f.Fuzz(func(t *testing.T, data []byte) {
		in := bytes.NewReader(data)
		header, err := readHeader(in)
		if err != nil {
			return
		}
		taken := len(data) - in.Len()
		if header.Version == 1 {
			require.Equal(t, bytes.IndexByte(data, '\n')+1, taken)
		} else {
			require.Equal(t, 16+int(data[14])<<8+int(data[15]), taken)
		}
		if source, destination, ok := header.TCPAddrs(); ok {
			require.True(t, source.AddrPort().IsValid())
			require.NoError(t, ends{source, destination}.send(new(bytes.Buffer), 1))
			require.NoError(t, ends{source, destination}.send(new(bytes.Buffer), 2))
		}
	})
}

// BenchmarkLoad reads a file of 100,000 plans like sample's first, and puts them in force.
func BenchmarkLoad(b *testing.B) {
	var text strings.Builder
	text.WriteString("version = 1\n")
	for i := range 100_000 {
		fmt.Fprintf(&text, "[[plan]]\nname = 'plan%d'\naddresses = ['10.%d.%d.%d', '2001:db8:%x:%x::/64']\n", i, i>>16, i>>8&255, i&255, i>>16, i&0xffff)
		if i >= 1000 {
			fmt.Fprintf(&text, "tenant = 'plan%d'\n", i%1000)
		}
		text.WriteString("cap = '10mbit'\nburst = '2mb'\nquota = '50gb'\nquota_period = 'month'\nafter_quota = '1mbit'\nmax_conns = 100\n")
	}
	for b.Loop() {
		_, err := load(b, text.String())
		require.NoError(b, err)
	}
}
