package realtraffic

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	_ "github.com/aqm/aqm/cmd/aqm/internal/cli" // so that a change to the command voids cached results
	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
	"github.com/aqm/aqm/internal/netns"
	"github.com/aqm/aqm/internal/testenv"
	"github.com/aqm/aqm/queue"
)

const patience, poll = time.Minute, 10 * time.Millisecond

var binaryDir string

func TestMain(m *testing.M) {
	m.Run()
	if binaryDir != "" {
		os.RemoveAll(binaryDir)
	}
}

// build compiles the command where any user may run it.
var build = sync.OnceValues(func() (path string, err error) {
	if binaryDir, err = os.MkdirTemp("", "aqm"); err != nil {
		return "", err
	}
	path = filepath.Join(binaryDir, "aqm")
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", "-o", path, "../..").CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, out)
	}
	return path, errors.Join(os.Chmod(binaryDir, 0o755), os.Chmod(path, 0o755))
})

// lacking skips the test, or in CI fails it, if err is not nil.
func lacking(t testing.TB, err error) {
	t.Helper()
	if err != nil && os.Getenv("CI") != "" {
		t.Fatal("this test must run in CI:", err)
	}
	if err != nil {
		t.Skip(err)
	}
}

var available = sync.OnceValue(func() error {
	return testbed.Network{Rate: queue.Mbit, CC: "cubic"}.Available(context.Background())
})

// need returns the built command, if namespaces and the tools are at hand.
func need(t testing.TB, tools ...string) string {
	t.Helper()
	if testing.Short() {
		t.Skip("real traffic takes real time")
	}
	for _, tool := range tools {
		_, err := exec.LookPath(tool)
		lacking(t, err)
	}
	lacking(t, available())
	path, err := build()
	require.NoError(t, err)
	return path
}

// study is need for a test that asserts rates or delays on the real clock.
func study(t *testing.T, tools ...string) string {
	t.Helper()
	testenv.NeedFull(t, "a measurement for a quiet machine")
	return need(t, tools...)
}

// until repeats try, in the test's own goroutine, until it succeeds.
func until(t testing.TB, what string, try func() bool) {
	t.Helper()
	for end := time.Now().Add(patience); !try(); time.Sleep(poll) {
		require.True(t, time.Now().Before(end), "waited in vain for %s", what)
	}
}

// A transcript is a process's output, which may be read while it runs.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (w *transcript) Write(b []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.text.Write(b)
}

func (w *transcript) String() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.text.String()
}

func (w *transcript) await(t testing.TB, text string) {
	t.Helper()
	for end := time.Now().Add(patience); !strings.Contains(w.String(), text); time.Sleep(poll) {
		require.True(t, time.Now().Before(end), "waited in vain for %q in:\n%s", text, w)
	}
}

// A process is killed when its test ends, or after five minutes.
type process struct {
	*exec.Cmd
	stdout, stderr transcript
}

func command(t testing.TB, name string, args ...string) *process {
	ctx, cancel := context.WithTimeout(t.Context(), 5*patience)
	p := &process{Cmd: exec.CommandContext(ctx, name, args...)}
	p.Stdout, p.Stderr, p.WaitDelay = &p.stdout, &p.stderr, patience
	p.Env = append(os.Environ(), "LC_ALL=C")
	p.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	t.Cleanup(func() { cancel(); _ = p.Wait() })
	return p
}

func startIn(t testing.TB, node *netns.Namespace, name string, args ...string) *process {
	t.Helper()
	p := command(t, name, args...)
	require.NoError(t, node.Do(p.Start))
	return p
}

// finish waits for a process to succeed, and returns its standard output.
func (p *process) finish(t testing.TB) string {
	t.Helper()
	require.NoError(t, p.Wait(), "%v\n%s%s", p.Args, &p.stdout, &p.stderr)
	return p.stdout.String()
}

func (p *process) stop(t testing.TB, signal os.Signal) string {
	t.Helper()
	require.NoError(t, p.Process.Signal(signal))
	return p.finish(t)
}

func decodeLines[V any](t testing.TB, text string) (values []V) {
	t.Helper()
	for line := range strings.Lines(text) {
		var v V
		require.NoError(t, json.Unmarshal([]byte(line), &v), line)
		values = append(values, v)
	}
	return values
}
