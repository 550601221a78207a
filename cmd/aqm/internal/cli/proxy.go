package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"runtime"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm/cmd/aqm/internal/proxy"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/queue"
)

func init() {
	commands["proxy"] = command{
		summary: "Forward TCP to a server, and share a rate equally between the clients",
		setup: func(flags *pflag.FlagSet) runner {
			p := proxyFlags{Config: proxy.Config{Drain: 30 * time.Second}}
			flags.StringVar(&p.Listen, "listen", "", "the `address` that clients connect to, such as :8080 or 127.0.0.1:8080 (required)")
			flags.StringVar(&p.To, "to", "", "the server's `address`, as host:port (required)")
			flags.Func("rate", "the `rate` of each direction, in payload; or auto, to find what each path can carry (required without --auto-read)", p.setRate)
			flags.BoolVar(&p.Limits.AutoRead, "auto-read", false, "find the rate of the link over which the proxy receives, and keep its queue short")
			flags.Var(rateFlag(&p.Limits.ClientWrite), "client-rate", "the most that one client address gets in each direction")
			flags.Lookup("client-rate").DefValue = ""
			flags.IntVar(&p.MaxConns, "max-conns", proxy.MostConns(), "the most connections at once; each takes two file descriptors")
			flags.Var(timeFlag(&p.Drain), "drain", "how long open connections may go on after SIGINT or SIGTERM")
			flags.Var(timeFlag(&p.every), "stats", "print each client's counters this often, as well as on SIGUSR1 and at the end")
			flags.BoolVar(&p.asJSON, "json", false, "print the counters as one JSON object each time")
			return func(ctx context.Context, out streams, _ []string) error {
				if err := p.check(flags); err != nil {
					return err
				}
				return p.run(ctx, out)
			}
		},
	}
}

type proxyFlags struct {
	proxy.Config
	every  time.Duration
	asJSON bool
}

func (p *proxyFlags) setRate(text string) (err error) {
	p.Limits.Write, p.Limits.Auto = 0, strings.EqualFold(text, "auto")
	if !p.Limits.Auto {
		p.Limits.Write, err = queue.ParseRate(text)
	}
	return err
}

func (p *proxyFlags) check(flags *pflag.FlagSet) error {
	required := []string{"listen", "to"}
	if !p.Limits.AutoRead {
		required = append(required, "rate")
	}
	if err := demand(flags, required...); err != nil {
		return err
	}
	listen, err := resolve("--listen", p.Listen)
	if err != nil {
		return err
	}
	to, err := resolve("--to", p.To)
	if err != nil {
		return err
	}
	switch {
	case to.Port == 0:
		return usagef("--to is %q; it needs a port", p.To)
	case to.Port == listen.Port && (to.IP.Equal(listen.IP) || anyAddress(listen.IP) && isLocal(to.IP)):
		return usagef("--to is %q, which is the proxy itself", p.To)
	}
	if err := cmp.Or(
		check.Range("--max-conns", p.MaxConns, 1, proxy.MaxConns),
		check.Range("--drain", p.Drain, 0, 24*time.Hour),
		check.Optional("--stats", p.every, 10*time.Millisecond, 24*time.Hour),
	); err != nil {
		return usageError{err}
	}
	return nil
}

// rate words what the proxy forwards at.
func (p *proxyFlags) rate() string {
	switch {
	case p.Limits.Write != 0:
		return p.Limits.Write.String()
	case p.Limits.Auto:
		return "the rate of each path"
	}
	return "the rate of the link that it receives over"
}

func anyAddress(ip net.IP) bool { return ip == nil || ip.IsUnspecified() }

func isLocal(ip net.IP) bool {
	own, _ := net.InterfaceAddrs()
	for _, addr := range own {
		if network, ok := addr.(*net.IPNet); ok && network.IP.Equal(ip) {
			return true
		}
	}
	return anyAddress(ip) || ip.IsLoopback()
}

func (p *proxyFlags) run(ctx context.Context, out streams) error {
	d := newDaemon(out)
	defer d.close()
	p.Limits.Read, p.Limits.ClientRead = p.Limits.Write, p.Limits.ClientWrite
	p.Warn = d.warn
	server, err := proxy.Listen(p.Config)
	if err != nil {
		return err
	}
	if p.Limits.Auto && runtime.GOOS != "linux" {
		d.say("aqm: warning: --rate auto can find a path's rate only on Linux")
	}
	if p.Limits.AutoRead && runtime.GOOS != "linux" {
		d.say("aqm: warning: --auto-read is not supported on this system, only on Linux")
	}
	context.AfterFunc(ctx, func() {
		if server.Stats().Conns > 0 {
			d.say("waiting up to %v for the open connections; Ctrl-C again to cut them", p.Drain)
		}
	})
	run := func() error {
		server.Run(ctx)
		return nil
	}
	report := server.Reporter()
	counters := func(w io.Writer) error {
		if p.asJSON {
			return writeJSON(w, []proxy.Report{report()})
		}
		_, err := fmt.Fprintln(w, report())
		return err
	}
	return d.serve(fmt.Sprintf("proxying from %v to %s at %s", server.Addr(), p.To, p.rate()), run, p.every, counters)
}
