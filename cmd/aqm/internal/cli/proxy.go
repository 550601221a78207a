package cli

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"sync"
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
			flags.Func("rate", "the `rate` of each direction, in payload; or auto, to find what each path can carry (required)", p.setRate)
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
	if err := demand(flags, "listen", "to", "rate"); err != nil {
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
	var saying sync.Mutex
	say := func(a ...any) {
		saying.Lock()
		defer saying.Unlock()
		fmt.Fprintln(out.stderr, a...)
	}
	p.Limits.Read, p.Limits.ClientRead = p.Limits.Write, p.Limits.ClientWrite
	p.Warn = func(err error) { say("aqm:", err) }
	server, err := proxy.Listen(p.Config)
	if err != nil {
		return err
	}
	asked := make(chan os.Signal, 1)
	notifyStats(asked)
	defer signal.Stop(asked)
	rate := p.Limits.Write.String()
	if p.Limits.Auto {
		if rate = "the rate of each path"; runtime.GOOS != "linux" {
			say("aqm: warning: --rate auto can find a path's rate only on Linux")
		}
	}
	say(fmt.Sprintf("proxying from %v to %s at %s; Ctrl-C to stop", server.Addr(), p.To, rate))

	report, done := server.Reporter(), make(chan struct{})
	show := func() error {
		if p.asJSON {
			return writeJSON(out.stdout, []proxy.Report{report()})
		}
		_, err := fmt.Fprintln(out.stdout, report())
		return err
	}
	go func() {
		server.Run(ctx)
		close(done)
	}()
	for ticks, stopping := time.Tick(p.every), ctx.Done(); ; {
		select {
		case <-done:
			return show()
		case <-stopping:
			if stopping = nil; server.Stats().Conns > 0 {
				say(fmt.Sprintf("waiting up to %v for the open connections; Ctrl-C again to cut them", p.Drain))
			}
			continue
		case <-asked:
		case <-ticks:
		}
		_ = show() // a full disk is no reason to stop forwarding
	}
}
