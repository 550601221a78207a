package cli

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm/cmd/aqm/internal/proxy"
	"github.com/aqm/aqm/internal/check"
	"github.com/aqm/aqm/internal/storeurl"
)

// proxyFlags are the proxy's settings, from its command line, its file or both.
type proxyFlags struct {
	proxy.Config
	rate   proxy.Rate // for a direction that has none of its own
	every  time.Duration
	asJSON bool

	listen, to *net.UDPAddr // as they were looked up
}

// declare sets the defaults and declares the flags. Each is thereby a key of the file too.
func (p *proxyFlags) declare(flags *pflag.FlagSet) {
	p.Drain = 30 * time.Second
	flags.StringVar(&p.Listen, "listen", "", "the `address` that clients connect to, such as :8080 or 127.0.0.1:8080 (required)")
	flags.StringVar(&p.To, "to", "", "the server's `address`, as host:port (required)")
	flags.Var(parsed[proxy.Rate]{&p.rate, "rate", proxy.ParseRate}, "rate",
		`the rate of each direction, in payload; auto, to find what each path can carry; off; or a timetable such as "08:00,5mbit 18:00,off"`)
	flags.Var(parsed[proxy.Rate]{&p.Down, "rate", proxy.ParseRate}, "down", "like --rate, but only towards the clients")
	flags.Var(parsed[proxy.Rate]{&p.Up, "rate", proxy.ParseRate}, "up", "like --rate, but only towards the server")
	flags.BoolVar(&p.AutoRead, "auto-read", false, "find the rate of the link over which the proxy receives, and keep its queue short")
	flags.Var(parsed[proxy.Rate]{&p.ClientRate, "rate", proxy.ParseCap}, "client-rate", "the most that one client gets in each direction, unless its plan has a cap")
	flags.IntVar(&p.ClientConns, "client-conns", 0, "the most connections of one client, unless its plan says otherwise; more are reset")
	flags.IntVar(&p.MaxConns, "max-conns", proxy.MostConns(), "the most connections at once; each takes two file descriptors")
	flags.Var(timeFlag(&p.IdleTimeout), "idle-timeout", "reset a connection that has moved no byte for this long")
	flags.Func("accept-proxy", "`addresses` or subnets, with commas between, that must send a PROXY header and are believed", p.addTrusted)
	flags.Func("send-proxy", "send the server a PROXY header of this `version`: v1 or v2", p.setSendProxy)
	flags.StringVar(&p.State, "state", "", "keep the usage of quotas in this `file`, or off (default: the name of --config with .state added)")
	flags.StringVar(&p.Store, "store", "", "share every rate and quota with the proxies on the Redis or Valkey server at this `URL`, such as redis://host:6379")
	flags.StringVar(&p.Metrics, "metrics", "", "serve Prometheus's /metrics at this `address`, such as 127.0.0.1:9100")
	flags.Var(timeFlag(&p.Drain), "drain", "how long open connections may go on after SIGINT or SIGTERM")
	flags.Var(timeFlag(&p.every), "stats", "print each client's counters this often, as well as on SIGUSR1 and at the end")
	flags.BoolVar(&p.asJSON, "json", false, "print the counters as one JSON object each time")
}

// fixed returns the keys that a reload cannot change.
func (p *proxyFlags) fixed() map[string]any {
	return map[string]any{"listen": p.Listen, "metrics": p.Metrics, "state": p.State, "store": p.Store, "max_conns": p.MaxConns, "stats": p.every, "json": p.asJSON}
}

func (p *proxyFlags) addTrusted(list string) error {
	for text := range strings.SplitSeq(list, ",") {
		subnet, err := proxy.ParseSubnet(strings.TrimSpace(text))
		if err != nil {
			return err
		}
		p.AcceptProxy = append(p.AcceptProxy, subnet)
	}
	return nil
}

func (p *proxyFlags) setSendProxy(text string) error {
	version, known := map[string]byte{"off": 0, "v1": 1, "1": 1, "v2": 2, "2": 2}[strings.ToLower(text)]
	if !known {
		return errors.New("it must be v1, v2 or off")
	}
	p.SendProxy = version
	return nil
}

func (p *proxyFlags) checkRanges() error {
	err := cmp.Or(
		check.Range("--max-conns", p.MaxConns, 1, proxy.MaxConns),
		check.Optional("--client-conns", p.ClientConns, 1, proxy.MaxConns),
		check.Optional("--idle-timeout", p.IdleTimeout, 10*time.Millisecond, 30*24*time.Hour),
		check.Range("--drain", p.Drain, 0, 24*time.Hour),
		check.Optional("--stats", p.every, 10*time.Millisecond, 24*time.Hour),
		p.checkStore(),
	)
	if err != nil {
		return usageError{err}
	}
	return nil
}

// checkStore does not show the URL, which may hold a password.
func (p *proxyFlags) checkStore() error {
	if _, _, err := storeurl.Parse(p.Store); p.Store != "" && err != nil {
		return fmt.Errorf("--store: %w", err)
	}
	return nil
}

// checkAddress looks up the value of one flag, if it has any, and checks it against
// the addresses before it.
func (p *proxyFlags) checkAddress(flag *pflag.Flag) error {
	if flag.Value.String() == "" {
		return nil
	}
	addr, err := resolve("--"+flag.Name, flag.Value.String())
	switch flag.Name {
	case "listen":
		p.listen = addr
	case "to":
		p.to = addr
	}
	if err != nil || p.to == nil {
		return err
	}
	return checkTarget("proxy", p.listen, p.to, strconv.Quote(p.To))
}

// summary words where the proxy forwards to, and on what terms.
func (p *proxyFlags) summary() string {
	unset := "any rate"
	if p.AutoRead {
		unset = "the rate of the link that it receives over"
	}
	text := fmt.Sprintf("to %s at %s", p.To, eachWay(cmp.Or(p.Down.String(), unset), cmp.Or(p.Up.String(), unset)))
	if p.ClientRate.Given() {
		text += fmt.Sprintf(", each client at up to %v", p.ClientRate)
	}
	if p.Plans.Len() > 0 {
		text += fmt.Sprintf(", with %d plan(s)", p.Plans.Len())
	}
	return text
}
