package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/outfile"
	"github.com/aqm/aqm/cmd/aqm/internal/replay"
	"github.com/aqm/aqm/cmd/aqm/internal/replay/trace"
	"github.com/aqm/aqm/queue"
)

type replayFlags struct {
	specs       specList
	rate        queue.Rate
	limit, seed string
	write       string
}

const replayNotes = `
FILE is pcap, pcapng, the modified pcap of FRITZ!Box routers, or CSV with the columns time and size.
It may be gzipped, and - is standard input. It is streamed, so it may have any length.

In a capture, the first IP header gives a packet's flow, DSCP and ECN. It is found behind:
  Ethernet        VLAN tags, PPPoE, MPLS and its pseudowires, LLC/SNAP, 802.1ah, 802.1BR,
                  unencrypted MACsec, and the tags of Broadcom, Cisco and Marvell switches
  other lines     PPP, Cisco HDLC, Frame Relay, SLIP, ATM with LLC, and DOCSIS
  open Wi-Fi      802.11, with or without radiotap, PPI, Prism or AVS; meshes; the first packet
                  of an A-MSDU
  a host          raw IP, loopback, Linux's any device, NFLOG, PKTAP, pflog, enc, IPNET,
                  InfiniBand, and Junos on Ethernet
Other frames are queued by their length, as one flow without ECN. A packet that was captured only
in part counts at its full length. A mark mends the IPv4 checksum, but not a frame's check sequence.

The link sends whenever it is free, after all arrivals of that instant. A packet that is stamped
earlier than the one before it arrives together with that one. If the file is damaged, the packets
before the damage are printed, the exit status is 1, and no capture is written.
`

func init() {
	commands["replay"] = command{
		summary: "Feed a capture or a CSV trace through a queue, and print each packet's fate",
		args:    "FILE",
		notes:   replayNotes,
		setup: func(flags *pflag.FlagSet) runner {
			f := new(replayFlags)
			flags.Var(&f.specs, "qdisc", "the discipline (default "+aqm.Spec("").String()+")")
			flags.Var(rateFlag(&f.rate), "rate", "the link's rate, such as 20mbit; required")
			flags.Lookup("rate").DefValue = ""
			flags.StringVar(&f.limit, "limit", "", "the queue's `size`, unless the spec sets one")
			flags.StringVar(&f.seed, "seed", "1", "the `number` that fixes random choices, unless the spec sets one")
			flags.StringVar(&f.write, "write", "", "save the packets that were sent, with their marks, to a .pcap or .pcapng `file`")
			return f.run
		},
	}
}

func (f *replayFlags) run(ctx context.Context, out streams, args []string) error {
	switch {
	case len(args) != 1:
		return usagef(`replay takes one FILE, or "-" for standard input, but got %q; put a spec that has spaces in quotes`, args)
	case f.rate == 0:
		return usagef("replay needs the link's rate, as in --rate 20mbit")
	case len(f.specs) > 1:
		return usagef("replay takes one --qdisc, but got %d", len(f.specs))
	}
	q, err := aqm.New[replay.Held](f.spec())
	if err != nil {
		return err
	}
	name, in := "standard input", os.Stdin
	if args[0] != "-" {
		name = args[0]
		if in, err = os.Open(name); err != nil {
			return err
		}
		defer in.Close()
	}
	f.warnOfWrite(out.stderr, in)
	source, stop := interruptible(ctx, in)
	defer stop()
	c := replay.Config{Qdisc: q, Rate: f.rate, Verdicts: out.stdout}
	if c.Trace, err = trace.NewReader(source); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	var file *outfile.File
	if f.write != "" {
		outliveBrokenPipe() // or the unfinished file would stay behind
		if file, c.Survivors, err = f.survivors(c.Trace); err != nil {
			return err
		}
		defer file.Close()
	}
	summary, err := replay.Run(ctx, c)
	if summary.Arrived.Packets > 0 {
		warnOfClock(out.stderr, summary)
		warnOfOpaque(out.stderr, summary, c.Trace)
	}
	if err != nil {
		if summary.Arrived.Packets > 0 && errors.As(err, new(trace.CutError)) {
			err = fmt.Errorf("%w; the %d packets before it were replayed", err, summary.Arrived.Packets)
			if file != nil {
				err = fmt.Errorf("%w, but %s was not written", err, f.write)
			}
		}
		return fmt.Errorf("%s: %w", name, err)
	}
	if file != nil {
		return file.Commit()
	}
	return nil
}

func (f *replayFlags) warnOfWrite(w io.Writer, in *os.File) {
	input, _ := in.Stat()
	if output, err := os.Stat(f.write); err == nil && os.SameFile(input, output) {
		fmt.Fprintf(w, "aqm: warning: --write replaces the input, %s, with the packets that were sent\n", f.write)
	} else if strings.EqualFold(filepath.Ext(f.write), ".csv") {
		fmt.Fprintln(w, "aqm: warning: --write saves a capture; the table of fates goes to standard output")
	}
}

func warnOfOpaque(w io.Writer, s replay.Summary, source trace.Reader) {
	if s.Opaque == 0 {
		return
	}
	what := "have no IP length, and count as empty; export frame.len too"
	if _, ok := source.(*trace.Capture); ok {
		what = "hold no IP header that could be read, and were queued by their length, as one flow without ECN"
	}
	fmt.Fprintf(w, "aqm: warning: %d of %d frames %s (the first is packet %d)\n", s.Opaque, s.Arrived.Packets, what, s.FirstOpaque)
}

func warnOfClock(w io.Writer, s replay.Summary) {
	if s.Backdated > 0 {
		fmt.Fprintf(w, "aqm: warning: time runs backwards at %d of %d packets; each arrived with the one before it\n", s.Backdated, s.Arrived.Packets)
	}
	const epochMillis = 1e11 // 1973 in milliseconds, and the year 5138 in seconds
	if s.Start.Unix() > epochMillis {
		fmt.Fprintf(w, "aqm: warning: the trace starts at %d seconds; for another unit, name the column \"time (ms)\" or \"time (us)\"\n", s.Start.Unix())
	}
}

func (f *replayFlags) spec() aqm.Spec {
	var spec aqm.Spec
	if len(f.specs) > 0 {
		spec = f.specs[0]
	}
	if f.limit != "" {
		spec = spec.Default("limit", f.limit)
	}
	return spec.Default("seed", f.seed).Default("rate", f.rate.String())
}

func (f *replayFlags) survivors(source trace.Reader) (*outfile.File, trace.Writer, error) {
	capture, ok := source.(*trace.Capture)
	if !ok {
		return nil, nil, usagef("--write needs a capture as input; a CSV trace holds no packets to save")
	}
	file, err := outfile.Create(f.write)
	if err != nil {
		return nil, nil, err
	}
	if strings.EqualFold(filepath.Ext(f.write), ".pcapng") {
		return file, trace.NewPcapngWriter(file), nil
	}
	return file, trace.NewPcapWriter(file, capture), nil
}

// interruptible returns a reader that fails once ctx ends, even while r, which
// may be a silent pipe or a terminal, is blocked.
func interruptible(ctx context.Context, r io.Reader) (_ io.Reader, stop func()) {
	out, in := io.Pipe()
	cancel := context.AfterFunc(ctx, func() { in.CloseWithError(ctx.Err()) })
	go func() {
		_, err := io.Copy(in, r)
		in.CloseWithError(err)
	}()
	return out, func() { cancel(); out.Close() }
}
