package netns

import (
	"context"
	"os"
	"os/exec"
	"syscall"
	"time"
)

// insideVar tells a process that AsRoot started it.
const insideVar = "AQM_IN_USER_NAMESPACE"

// AsRoot returns a command that runs this program again with the given
// arguments, as root of a new user namespace. There it may make network
// namespaces, and has no more rights over the host than it has now. A Go
// process cannot enter one itself, because it has several threads.
//
// The command is interrupted when ctx ends, and killed if this process dies.
func AsRoot(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "/proc/self/exe", args...)
	cmd.Args[0] = os.Args[0]
	cmd.Env = append(os.Environ(), insideVar+"=1")
	cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	cmd.WaitDelay = 5 * time.Second
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
		Pdeathsig:   syscall.SIGKILL,
	}
	return cmd
}

// Inside reports whether [AsRoot] started this process.
func Inside() bool { return os.Getenv(insideVar) != "" }
