package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm/cmd/aqm/internal/demo/testbed"
	"github.com/aqm/aqm/internal/netns"
)

// runAsRoot runs the demo again in a user namespace, if why is a lack of
// privileges that one would cure. If it cannot, the error is an Unavailable.
func (d *demo) runAsRoot(ctx context.Context, out streams, why error) error {
	if netns.Inside() || !errors.Is(why, syscall.EPERM) {
		return why
	}
	cmd := netns.AsRoot(ctx, d.args()...)
	cmd.Stdout, cmd.Stderr = out.stdout, out.stderr
	if err := cmd.Start(); err != nil {
		if path := new(os.PathError); errors.As(err, &path) {
			err = path.Err
		}
		return testbed.Unavailable{Reason: fmt.Errorf("this user may make neither network namespaces nor user namespaces (%w); try sudo", netns.Explain(err))}
	}
	err := cmd.Wait()
	if exit := new(exec.ExitError); errors.As(err, &exit) && exit.Exited() {
		return exitStatus(exit.ExitCode())
	}
	return cmp.Or(ctx.Err(), err)
}

// args returns the command line that asked for this demo.
func (d *demo) args() []string {
	args := []string{"demo"}
	d.flags.Visit(func(f *pflag.Flag) {
		if f.Name != "qdisc" {
			args = append(args, "--"+f.Name+"="+f.Value.String())
		}
	})
	for _, spec := range d.specs {
		args = append(args, "--qdisc="+spec.String())
	}
	return args
}
