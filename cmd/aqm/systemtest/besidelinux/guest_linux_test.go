package besidelinux

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/netns"
	"github.com/aqm/aqm/internal/testenv"
)

const guestLifetime = 100 * time.Second

// The guest's first process. It sees the host's files, read-only.
const initScript = `#!/bin/sh
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
mount -t proc proc /proc
cd /usr/lib/uml/modules/*/kernel
for name in %s; do insmod $name.ko; done
echo BEGIN
set -e
%s
echo END
exec sleep %.0f
`

// needGuest skips the test unless it has been asked for.
func needGuest(t *testing.T) {
	testenv.NeedFull(t, "it boots a kernel")
	for _, tool := range []string{"linux.uml", "insmod", "ip", "tc"} {
		_, err := exec.LookPath(tool)
		require.NoError(t, err, "install Debian's user-mode-linux, kmod and iproute2")
	}
}

// boot starts a kernel in the namespace, has it load the modules and run the script,
// and returns the lines that the script printed. The kernel runs until the test ends.
func boot(t *testing.T, node *netns.Namespace, modules []string, script string, options ...string) []string {
	dir, err := os.MkdirTemp("", "uml") // a socket in it must have a short path
	require.NoError(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	first := filepath.Join(dir, "init")
	require.NoError(t, os.WriteFile(first, fmt.Appendf(nil, initScript, strings.Join(modules, " "), script, guestLifetime.Seconds()), 0o700))

	ctx, cancel := context.WithTimeout(t.Context(), guestLifetime)
	t.Cleanup(cancel)
	kernel := exec.CommandContext(ctx, "linux.uml", append(options, "mem=256M", "uml_dir="+dir,
		"rootfstype=hostfs", "rootflags=/", "ro", "init="+first, "con=null", "con0=null,fd:1", "loglevel=1")...)
	kernel.Env = append(os.Environ(), "TMPDIR="+dir)
	kernel.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // it is many processes
	kernel.Cancel = func() error { return syscall.Kill(-kernel.Process.Pid, syscall.SIGKILL) }
	stdout, err := kernel.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, node.Do(kernel.Start))
	t.Cleanup(func() { _ = kernel.Wait() }) // it is killed

	var lines []string
	for console := bufio.NewScanner(stdout); console.Scan(); {
		switch line := strings.TrimSpace(console.Text()); line {
		case "BEGIN":
			lines = nil
		case "END":
			return lines
		default:
			lines = append(lines, line)
		}
	}
	require.FailNow(t, "the guest did not finish its script", strings.Join(lines, "\n"))
	return nil
}

// inBatch returns a command for the guest, where starting a process is slow.
func inBatch(tool, lines string) string {
	return fmt.Sprintf("printf '%%s\\n' '%s' | %s -batch -\n", lines, tool)
}
