package proxy_test

import (
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/cmd/aqm/internal/proxy"
	"github.com/aqm/aqm/cmd/aqm/internal/tomlfile"
)

// planned returns a Config with the plans of a file.
func planned(t *testing.T, text string) proxy.Config {
	name := filepath.Join(t.TempDir(), "proxy.toml")
	require.NoError(t, os.WriteFile(name, []byte("version = 1\n"+text), 0o600))
	plans, _, err := proxy.ReadFile(name, tomlfile.Keys{})
	require.NoError(t, err)
	return proxy.Config{Plans: plans}
}

// ann is the start of the plan that the tests' clients have.
const ann = "[[plan]]\nname = 'ann'\naddresses = '127.0.0.0/8'\n"

func (r *rig) reload(c proxy.Config) error {
	c.To = r.server.Addr().String()
	return r.Reload(c)
}

// refuses requires that a new connection is reset, and that a warning says why.
func (r *rig) refuses(first, why string) {
	client, err := net.Dial("tcp", r.Addr().String())
	if err == nil { // the reset can overtake the end of the handshake
		defer client.Close()
		_, err = io.WriteString(client, first)
	}
	if err == nil {
		_, err = io.ReadAll(client)
	}
	require.Error(r.t, err)
	require.ErrorContains(r.t, <-r.warnings, why)
}

func TestAReloadMovesOpenConnections(t *testing.T) {
	c := planned(t, ann+"suspended = true")
	c.State = filepath.Join(t.TempDir(), "missing", "state") // so that a reload with a quota fails
	r := start(t, c)
	client, server := r.connect()
	_, err := client.Write([]byte("held"))
	require.NoError(t, err)

	require.ErrorContains(t, r.reload(planned(t, ann+"quota = '1gb'")), "the usage of quotas is kept there")
	require.NoError(t, server.SetReadDeadline(time.Now().Add(50*time.Millisecond)))
	_, err = server.Read(make([]byte, 4))
	require.ErrorIs(t, err, os.ErrDeadlineExceeded)

	require.NoError(t, r.reload(planned(t, ann+"suspended = true\n[[plan]]\nname = 'bob'\naddresses = '127.0.0.1'")))
	require.NoError(t, server.SetReadDeadline(time.Now().Add(patience)))
	_, err = io.ReadFull(server, make([]byte, 4))
	require.NoError(t, err)
	bob, _ := r.Client("bob")
	require.Equal(t, 1, bob.Conns)
	require.EqualValues(t, 4, bob.Read.Bytes)
}

func TestAClientHasOnlySoManyConnections(t *testing.T) {
	for _, c := range []proxy.Config{{ClientConns: 2}, planned(t, ann+"max_conns = 2")} {
		r := start(t, c)
		r.join()
		client, server := r.join()
		r.refuses("", "too many")
		client.Close()
		server.Close()
		require.Eventually(t, func() bool { return r.Stats().Conns == 1 }, patience, poll)
		r.join()
	}
}

func TestAQuotaEndsConnectionsAndOutlivesARestart(t *testing.T) {
	t.Parallel()
	c := planned(t, ann+"quota = 100000")
	c.State = filepath.Join(t.TempDir(), "state")
	r := start(t, c)
	client, server := r.connect()
	go func() { _, _ = server.Write(make([]byte, 300_000)) }()
	n, err := io.Copy(io.Discard, client)
	require.Error(t, err, "a cut stream must not look whole")
	require.EqualValues(t, 100_000, n)
	r.awaitNoSession()
	r.stop()
	<-r.done

	// A run that has lost the plan keeps its usage, for when it is back.
	r = start(t, proxy.Config{State: c.State})
	r.join()
	require.NoError(t, r.reload(c))
	r.refuses("", `"ann" has used up its quota`)
}

func TestAQuotaThatCannotBeKeptStopsTheStart(t *testing.T) {
	c := planned(t, ann+"quota = 1")
	c.Listen, c.State = "127.0.0.1:0", filepath.Join(t.TempDir(), "no", "folder")
	_, err := proxy.Listen(c)
	require.ErrorContains(t, err, "cannot write")
}

func TestOnlySilenceTimesOut(t *testing.T) {
	t.Parallel()
	r := start(t, proxy.Config{})
	silent, _ := r.join()
	client, server := r.join()
	const timeout = time.Second
	require.NoError(t, r.reload(proxy.Config{IdleTimeout: timeout}))
	for begin := time.Now(); time.Since(begin) < timeout*3/2; time.Sleep(timeout / 20) {
		_, err := server.Write([]byte{1})
		require.NoError(t, err)
		_, err = client.Read(make([]byte, 1))
		require.NoError(t, err)
	}
	_, err := io.ReadAll(silent)
	require.Error(t, err)
	require.NotErrorIs(t, err, os.ErrDeadlineExceeded)
}

// The headers are written out from HAProxy's proxy-protocol.txt.
const (
	headerV1 = "PROXY TCP4 192.0.2.7 198.51.100.1 5000 443\r\n"
	headerV2 = "\r\n\r\n\x00\r\nQUIT\n\x21\x11\x00\x0c" + "\xc0\x00\x02\x07" + "\xc6\x33\x64\x01" + "\x13\x88\x01\xbb"
)

func trusting(subnet string) proxy.Config {
	return proxy.Config{AcceptProxy: []netip.Prefix{netip.MustParsePrefix(subnet)}}
}

// through sends pieces as a client, and returns what the server gets.
func (r *rig) through(pieces ...string) string {
	client := r.dial()
	for _, piece := range pieces {
		_, err := io.WriteString(client, piece)
		require.NoError(r.t, err)
		time.Sleep(poll)
	}
	require.NoError(r.t, client.CloseWrite())
	got, err := io.ReadAll(r.accept())
	require.NoError(r.t, err)
	return string(got)
}

func TestAHeaderNamesTheClientAndIsPassedOn(t *testing.T) {
	for version, want := range []string{"", headerV1, headerV2} {
		c := trusting("127.0.0.0/8")
		c.SendProxy = byte(version)
		r := start(t, c)
		for _, header := range []string{headerV1, headerV2} {
			assert.Equal(t, want+"hello", r.through(header+"hello"))
			assert.Equal(t, want+"hello", r.through(header[:3], header[3:20], header[20:]+"he", "llo"))
		}
		client, _ := r.Client("192.0.2.7")
		assert.EqualValues(t, 4*len("hello"), client.Read.Bytes)
	}
}

func TestAHeaderIsBelievedOnlyFromListedAddresses(t *testing.T) {
	r := start(t, trusting("10.0.0.0/8"))
	require.Equal(t, headerV1, r.through(headerV1))
	require.Len(t, r.Clients(), 1)
	require.Equal(t, "127.0.0.1", r.Clients()[0].Client)

	r = start(t, trusting("127.0.0.1/32"))
	require.Equal(t, "check", r.through("PROXY UNKNOWN\r\ncheck"))
	require.Equal(t, "127.0.0.1", r.Clients()[0].Client)
	r.refuses("GET / HTTP/1.1\r\n\r\n", "must begin with a PROXY header")
}

func TestMetricsAndPaths(t *testing.T) {
	c := at("auto")
	c.Metrics = "127.0.0.1:0"
	r := start(t, c)
	r.join()
	answer, err := http.Get("http://" + r.MetricsAddr().String() + "/metrics")
	require.NoError(t, err)
	defer answer.Body.Close()
	page, err := io.ReadAll(answer.Body)
	require.NoError(t, err)
	for _, want := range []string{
		`aqm_client_connections{client="127.0.0.1"} 1`, `aqm_proxy_events_total{event="reload_failed"} 0`,
		`aqm_path_state{direction="write",remote="127.0.0.1"`, `server_aqm_path_state{direction="write",remote="127.0.0.1"`,
	} {
		assert.Contains(t, string(page), "\n"+want)
	}
	assert.Regexp(t, `(?s)round trip ms.*to client 127\.0\.0\.1 +[a-z]`, r.Reporter()().String())
}

func TestARenamedPlanKeepsItsConnectionsAndItsTerms(t *testing.T) {
	r := start(t, planned(t, ann))
	first, firstServer := r.join()
	second, secondServer := r.join()
	require.NoError(t, r.reload(planned(t, ann+"suspended = true")))
	for _, client := range []*net.TCPConn{first, second} {
		_, err := client.Write([]byte("held"))
		require.NoError(t, err)
	}
	bob := "[[plan]]\nname = 'bob'\naddresses = '127.0.0.1'\nmax_conns = 1\n"
	require.NoError(t, r.reload(planned(t, bob+"suspended = true")))
	require.EqualValues(t, 2, r.Stats().Read.Bytes, "those of join")

	require.NoError(t, r.reload(planned(t, bob)))
	for _, server := range []*net.TCPConn{firstServer, secondServer} {
		_, err := io.ReadFull(server, make([]byte, 4))
		require.NoError(t, err)
	}
}

func TestAStateFileThatIsSharedOrUnwritableIsReported(t *testing.T) {
	c := planned(t, ann+"quota = 1000")
	c.State = filepath.Join(t.TempDir(), "no", "folder")
	require.ErrorContains(t, proxy.Check(c), "set state to another file")
	if runtime.GOOS != "windows" {
		c.State = filepath.Join(t.TempDir(), "state")
		start(t, c)
		require.ErrorContains(t, <-start(t, c).warnings, "another proxy")
	}
}
