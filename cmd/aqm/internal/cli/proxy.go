package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm/cmd/aqm/internal/proxy"
)

func init() {
	commands["proxy"] = command{
		summary: "Forward TCP to a server, and share a rate between the clients, equally or by their plans",
		setup: func(flags *pflag.FlagSet) runner {
			source := proxySource{flags: flags}
			flags.StringVar(&source.file, "config", "", "read plans, and any flag below, from this TOML `file`; again on SIGHUP")
			onlyCheck := flags.Bool("check", false, "check the flags, the file and the state file, and exit")
			source.given.declare(flags)
			return func(ctx context.Context, out streams, _ []string) error {
				if *onlyCheck {
					return checkProxy(out, &source)
				}
				return runProxy(ctx, out, &source)
			}
		},
	}
}

func checkProxy(out streams, source *proxySource) error {
	p, err := source.load(func(err error) { fmt.Fprintln(out.stderr, "aqm:", err) })
	if err != nil {
		return err
	}
	if err := proxy.Check(p.Config); err != nil {
		return err
	}
	_, err = fmt.Fprintf(out.stdout, "valid: from %s %s\n", p.Listen, p.summary())
	return err
}

func runProxy(ctx context.Context, out streams, source *proxySource) error {
	d := newDaemon(out)
	defer d.close()
	hangUps := make(chan os.Signal, 1)
	if source.file != "" {
		signal.Notify(hangUps, syscall.SIGHUP) // before the file is read, so that no change is missed
		defer outliveTerminal()
	}
	p, err := source.load(d.warn)
	if err != nil {
		return err
	}
	server, err := proxy.Listen(p.Config)
	if err != nil {
		return err
	}
	if (p.Down.Auto || p.Up.Auto) && runtime.GOOS != "linux" {
		d.say("aqm: warning: --rate auto can find a path's rate only on Linux")
	}
	if p.AutoRead && runtime.GOOS != "linux" {
		d.say("aqm: warning: --auto-read is not supported on this system, only on Linux")
	}
	ready := fmt.Sprintf("proxying from %v %s", server.Addr(), p.summary())
	if addr := server.MetricsAddr(); addr != nil {
		ready += fmt.Sprintf("; metrics at http://%v/metrics", addr)
	}
	fixed, every, asJSON := p.fixed(), p.every, p.asJSON
	run := func() error {
		done := make(chan error, 1)
		go func() { done <- server.Run(ctx) }()
		for stopping := ctx.Done(); ; {
			select {
			case <-hangUps:
				p = cmp.Or(reloadProxy(d, server, source, fixed), p)
			case <-stopping:
				stopping = nil
				if server.Stats().Conns > 0 {
					d.say("waiting up to %v for the open connections; Ctrl-C again to cut them", p.Drain)
				}
			case err := <-done:
				return err
			}
		}
	}
	report := server.Reporter()
	counters := func(w io.Writer) error {
		if asJSON {
			return writeJSON(w, []proxy.Report{report()})
		}
		_, err := fmt.Fprintln(w, report())
		return err
	}
	return d.serve(ready, run, every, counters)
}

// reloadProxy returns the settings that are now in force, or nil if they have not changed.
func reloadProxy(d daemon, server *proxy.Proxy, source *proxySource, fixed map[string]any) *proxyFlags {
	p, err := source.load(d.warn)
	if err == nil {
		err = server.Reload(p.Config)
	}
	if err != nil {
		server.CountFailedReload()
		d.say("aqm: not reloaded, so nothing has changed: %v", err)
		return nil
	}
	for key, value := range p.fixed() {
		if value != fixed[key] {
			d.say("aqm: warning: %s changes only at a restart", key)
		}
	}
	d.say("reloaded %s: %s", source.file, p.summary())
	return p
}
