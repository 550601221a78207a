// Package replay feeds a trace through a queue in front of a link, and reports
// what became of each packet.
package replay

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/aqm/aqm/cmd/aqm/internal/replay/trace"
	"github.com/aqm/aqm/internal/shaper"
	"github.com/aqm/aqm/queue"
)

// A Held is a packet in the queue.
type Held struct {
	index  int64 // from 0
	packet trace.Packet
}

// IPPacket implements cake.Packet.
func (h Held) IPPacket() []byte { return h.packet.IPPacket() }

// Config describes a replay.
type Config struct {
	Trace     trace.Reader
	Qdisc     queue.Qdisc[Held]
	Rate      queue.Rate
	Verdicts  io.Writer    // gets one CSV row a packet, in the trace's order
	Survivors trace.Writer // optional; gets what is sent, at the time it leaves
}

// A Summary counts what happened.
type Summary struct {
	queue.Stats
	Start time.Time // of the first arrival
	// Backdated counts packets stamped earlier than one before them. Each
	// arrives together with that one.
	Backdated int64
	// Opaque counts the packets that were so, and FirstOpaque numbers the first
	// of them from 1.
	Opaque, FirstOpaque int64
}

var errTooLong = errors.New("the replay spans more than the limit of 292 years")

type run struct {
	Config
	log     *log
	origin  time.Time     // of the first arrival
	now     time.Duration // since then
	next    time.Duration // when the link next asks for a packet
	link    shaper.Clock
	summary Summary
}

// Run replays the whole trace, and then lets the queue drain. Its memory is
// bounded by the queue's limit, however long the trace. A trace that is cut short
// is replayed as far as it goes, and then its trace.CutError is returned.
func Run(ctx context.Context, c Config) (Summary, error) {
	r := &run{Config: c, log: newLog(c.Verdicts, logMemory), next: queue.Never, link: shaper.New(c.Rate)}
	defer r.log.close()
	c.Qdisc.OnDrop(func(h Held, _ queue.Meta, why queue.Reason) {
		r.log.record(h.index, r.now, dropped+fate(why))
	})
	var cut error
	for index := int64(0); ; index++ {
		p, err := c.Trace.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil && index > 0 && errors.As(err, new(trace.CutError)) {
			cut = err
			break
		}
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return Summary{}, err
		}
		if err := r.arrive(index, p); err != nil {
			return Summary{}, err
		}
	}
	if err := cmp.Or(r.sendBefore(queue.Never), ctx.Err()); err != nil {
		return Summary{}, err
	}
	if c.Qdisc.Len() > 0 {
		return Summary{}, errTooLong
	}
	if c.Survivors != nil {
		if err := c.Survivors.Flush(); err != nil {
			return Summary{}, err
		}
	}
	r.summary.Stats, r.summary.Start = c.Qdisc.Stats(), r.origin
	return r.summary, cmp.Or(r.log.flush(), cut)
}

func (r *run) arrive(index int64, p trace.Packet) error {
	if index == 0 {
		r.origin = p.Time
	}
	at := p.Time.Sub(r.origin)
	if at == queue.Never {
		return fmt.Errorf("packet %d: %w", index+1, errTooLong)
	}
	if at < r.now {
		at = r.now
		r.summary.Backdated++
	}
	if p.Opaque {
		r.summary.Opaque++
		r.summary.FirstOpaque = cmp.Or(r.summary.FirstOpaque, index+1)
	}
	if err := r.sendBefore(at); err != nil {
		return err
	}
	p.Frame = r.keep(p.Frame)
	r.now, r.next = at, max(at, r.link.Next())
	r.log.open()
	r.Qdisc.Enqueue(at, Held{index, p}, p.Meta)
	return r.log.err
}

// headerBytes is enough of a frame for its link, IP and TCP headers.
const headerBytes = 256

// keep copies what is needed of a frame while it is queued: all of it for the
// survivors' file, and otherwise the headers, which a discipline may read.
func (r *run) keep(frame []byte) []byte {
	if r.Survivors == nil {
		frame = frame[:min(len(frame), headerBytes)]
	}
	return bytes.Clone(frame)
}

// sendBefore runs the link up to, but not at, the given time, so that all the
// arrivals of an instant come before its departure.
func (r *run) sendBefore(end time.Duration) error {
	for r.next < end && r.log.err == nil {
		r.now = r.next
		h, m, ok := r.Qdisc.Dequeue(r.now)
		if !ok {
			r.next = max(r.Qdisc.Ready(r.now), r.now+1)
			continue
		}
		r.link.Take(r.now, 0, uint64(m.Size))
		r.next = r.link.Next()
		if m.ECN != h.packet.Meta.ECN {
			r.log.record(h.index, r.now, marked)
		} else {
			r.log.record(h.index, r.now, sent)
		}
		if r.Survivors != nil {
			h.packet.Time = r.origin.Add(r.now)
			h.packet.SetECN(m.ECN)
			if err := r.Survivors.Write(h.packet); err != nil {
				return err
			}
		}
	}
	return r.log.err
}
