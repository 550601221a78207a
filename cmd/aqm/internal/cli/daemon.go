package cli

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"time"
)

// A daemon is the output of a command that forwards until it is stopped. Nothing that
// becomes of its terminal, its pipes or their readers holds up the forwarding.
type daemon struct {
	stdout, stderr *outlet
	asked          chan os.Signal // for the counters
}

// newDaemon takes over the streams until close.
func newDaemon(out streams) daemon {
	outliveBrokenPipe()
	outliveTerminal()
	d := daemon{newOutlet(out.stdout), newOutlet(out.stderr), make(chan os.Signal, 1)}
	notifyStats(d.asked)
	return d
}

func (d daemon) close() {
	signal.Stop(d.asked)
	_ = d.stdout.close(nil)
	_ = d.stderr.close(nil)
}

// say prints a line on standard error. Any goroutine may call it.
func (d daemon) say(format string, a ...any) { d.stderr.send(fmt.Appendf(nil, format+"\n", a...)) }

func (d daemon) warn(err error) { d.say("aqm: %v", err) }

// serve says that the daemon is ready and calls run. It prints the counters at each
// interval unless that is zero, on request, and when run ends.
func (d daemon) serve(ready string, run func() error, interval time.Duration, counters func(io.Writer) error) error {
	d.say("%s; Ctrl-C to stop", ready)
	done := make(chan error, 1)
	go func() { done <- run() }()
	for ticks := time.Tick(interval); ; {
		var text bytes.Buffer
		select {
		case <-d.asked:
		case <-ticks:
		case err := <-done:
			unprintable := counters(&text)
			return cmp.Or(err, unprintable, d.printLast(text.Bytes()))
		}
		_ = counters(&text) // a fault here is no reason to stop forwarding
		d.stdout.send(text.Bytes())
	}
}

// printLast fails only if the text is lost to someone who still wants it, as on a full disk.
func (d daemon) printLast(text []byte) error {
	err := d.stdout.close(text)
	if errors.Is(err, errStalled) {
		d.say("aqm: the last counters were not printed: %v", err)
		return nil
	}
	if readerLeft(err) {
		return nil
	}
	return err
}
