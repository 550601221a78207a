package besidelinux

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	guestVariable = "AQM_GUEST" // set only in the guest
	resultPrefix  = "result: "
	guestPatience = 2 * time.Minute
)

// The guest's first process. It sees the host's files, read-only.
const initScript = `#!/bin/sh
export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/run
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs dev /dev
mount -t tmpfs run /run
dmesg -n 1
cd /usr/lib/uml/modules/*/kernel
for name in veth dummy; do insmod drivers/net/$name.ko; done
for name in cake fq_codel pie htb netem; do insmod net/sched/sch_$name.ko; done
%s=1 AQM_FULL=1 GODEBUG=asyncpreemptoff=1 GOGC=off '%s' -test.run '^%s$'
echo o >/proc/sysrq-trigger
sleep 5
`

func isGuest() bool { return os.Getenv(guestVariable) != "" }

// needGuest skips the test unless it has been asked for.
func needGuest(t *testing.T) {
	if os.Getenv("AQM_FULL") == "" {
		t.Skip("it boots a kernel; set AQM_FULL=1")
	}
	for _, tool := range []string{"linux.uml", "insmod", "ip", "tc"} {
		_, err := exec.LookPath(tool)
		require.NoError(t, err, "install Debian's user-mode-linux, kmod and iproute2")
	}
}

// inGuest boots a kernel, has it run this same test, and returns what measure
// gave there. In the guest, the test ends here.
func inGuest[R any](t *testing.T, measure func() R) (result R) {
	if isGuest() {
		text, err := json.Marshal(measure())
		require.NoError(t, err)
		fmt.Printf("\n%s%s\n", resultPrefix, text)
		t.SkipNow()
	}
	self, err := os.Executable()
	require.NoError(t, err)
	dir, err := os.MkdirTemp("", "uml") // a socket in it must have a short path
	require.NoError(t, err)
	defer os.RemoveAll(dir)
	script := fmt.Sprintf(initScript, guestVariable, self, strings.ReplaceAll(t.Name(), "/", "$/^"))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "init"), []byte(script), 0o700))

	ctx, cancel := context.WithTimeout(t.Context(), guestPatience)
	defer cancel()
	kernel := exec.CommandContext(ctx, "linux.uml", "mem=512M", "uml_dir="+dir, "rootfstype=hostfs", "rootflags=/", "ro",
		"init="+filepath.Join(dir, "init"), "con=null", "con0=null,fd:1", "quiet")
	kernel.Env = append(os.Environ(), "TMPDIR="+dir)
	kernel.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // it signals its whole group as it ends
	kernel.Cancel = func() error { return syscall.Kill(-kernel.Process.Pid, syscall.SIGKILL) }
	console, _ := kernel.CombinedOutput() // its status says nothing of the test's
	_, line, found := strings.Cut(string(console), "\n"+resultPrefix)
	require.True(t, found, "the guest gave no result:\n%s", console)
	require.NoError(t, json.NewDecoder(strings.NewReader(line)).Decode(&result))
	return result
}
