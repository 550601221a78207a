package cli

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm/cmd/aqm/internal/router/bridge"
	"github.com/aqm/aqm/cmd/aqm/internal/router/tun"
)

func init() {
	commands["link"] = command{
		summary: "Forward between two new TUN devices through a discipline (Linux, as root)",
		setup: func(flags *pflag.FlagSet) runner {
			var (
				c bridge.Config
				r router
			)
			flags.StringVar(&c.Left, "left", "", "the `name` of one device (required); the hosts behind it are the peers")
			flags.StringVar(&c.Right, "right", "", "the `name` of the other (required)")
			r.declare(flags)
			flags.BoolVar(&c.ReadLabels, "read-labels", false, "honour the loss requirement and alert in IPv6 flow labels")
			flags.BoolVar(&c.WriteLabels, "write-labels", false, "write the requirement and alert into IPv6 flow labels, for the next hop")
			flags.BoolVar(&c.Edge, "edge", false, "overwrite what the senders on the left claim in their labels; implies --write-labels")
			return func(ctx context.Context, out streams, _ []string) (err error) {
				d := newDaemon(out)
				defer d.close()
				if c.Path, err = r.read(flags, d, "left", "right"); err != nil {
					return err
				}
				r.wantsPriority = (r.wantsPriority || c.ReadLabels) && !c.WriteLabels && !c.Edge
				return runLink(ctx, d, c, &r)
			}
		},
	}
}

func runLink(ctx context.Context, d daemon, c bridge.Config, r *router) error {
	if err := cmp.Or(tun.CheckName(c.Left), tun.CheckName(c.Right)); err != nil {
		return usageError{err}
	}
	if c.Left == c.Right {
		return usagef("--left and --right are both %q; each device needs its own name", c.Left)
	}
	b, err := bridge.New(c)
	if err != nil {
		return err
	}
	left, err := tun.Open(c.Left, c.WantsOffloads())
	if err != nil {
		return err
	}
	right, err := tun.Open(c.Right, c.WantsOffloads())
	if err != nil {
		left.Close()
		return err
	}
	run := func(ctx context.Context) error { return b.Run(ctx, left, right) }
	return r.serve(ctx, d, fmt.Sprintf("forwarding between %s and %s", c.Left, c.Right), run, b.Stats)
}
