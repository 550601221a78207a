package cli

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm/cmd/aqm/internal/router/relay"
)

func init() {
	commands["relay"] = command{
		summary: "Forward UDP between clients and a server through a discipline",
		setup: func(flags *pflag.FlagSet) runner {
			var r router
			c := relay.Config{IdleTimeout: 2 * time.Minute}
			listen := flags.String("listen", "", "the `address` that clients send to, such as :5000 or 127.0.0.1:5000 (required)")
			to := flags.String("to", "", "the server's `address`, as host:port (required)")
			r.declare(flags)
			flags.IntVar(&c.MaxSessions, "max-sessions", 4096, "the most clients at once; each takes a socket")
			flags.Var(timeFlag(&c.IdleTimeout), "idle-timeout", "forget a client after this long with no datagram either way")
			return func(ctx context.Context, out streams, _ []string) (err error) {
				d := newDaemon(out)
				defer d.close()
				if c.Path, err = r.read(flags, d, "listen", "to"); err != nil {
					return err
				}
				if c.Listen, err = resolve("--listen", *listen); err != nil {
					return err
				}
				if c.To, err = resolve("--to", *to); err != nil {
					return err
				}
				if err := cmp.Or(checkTarget("relay", c.Listen, c.To, c.To.String()), c.Check()); err != nil {
					return usageError{err}
				}
				if c.Down.Auto && c.Up.Auto {
					d.say("aqm: warning: auto sends probes to the clients and to the server; use --up or --down, towards the other relay only")
				}
				server, err := relay.Listen(c)
				if err != nil {
					return err
				}
				return r.serve(ctx, d, fmt.Sprintf("relaying from %v to %v", server.Addr(), c.To), server.Run, server.Stats)
			}
		},
	}
}
