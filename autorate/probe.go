package autorate

import (
	"cmp"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"time"

	"github.com/aqm/aqm/internal/probing"
)

// ProbeSize is the length of a probe, and of the report that answers it.
const ProbeSize = probing.Size

// A probe and its report have one layout, in network byte order:
//
//	byte   0      1      2–3    4–11    12–15
//	probe  0x0A   0xA5   slot   nonce   zero
//	report 0x0B   0xA5   slot   tag     the responder's clock in µs
//
// The tag is the first 8 bytes of HMAC-SHA256 over the report with the probe's
// nonce in the tag's place. The first byte is none that WireGuard, QUIC, STUN,
// DTLS, RTP or IP begins with, so probes can share a socket or a tunnel with them.
const (
	probeMark, reportMark, secondMark = 0x0a, 0x0b, 0xa5
	slotAt, tagAt, clockAt            = 2, 4, 12

	defaultHeaders = 48
	// slots is how many probes are remembered.
	slots = 512
	// staleReport is the longest round trip that is believed.
	staleReport = 30 * time.Second
)

func hasForm(b []byte, mark byte) bool {
	return len(b) == ProbeSize && b[0] == mark && b[1] == secondMark
}

// A signer makes tags. It is not safe for concurrent use.
type signer struct {
	mac hash.Hash
	sum [sha256.Size]byte
}

func newSigner(key []byte) signer { return signer{mac: hmac.New(sha256.New, key)} }

// sign replaces the nonce in a report with the tag.
func (s *signer) sign(report []byte) {
	s.mac.Reset()
	s.mac.Write(report)
	copy(report[tagAt:clockAt], s.mac.Sum(s.sum[:0]))
}

// A prober makes probes, and turns true reports into samples.
type prober struct {
	signer
	schedule probing.Schedule
	losses   probing.Losses
	sent     [slots]sentProbe
	made     uint64 // probes so far
	answered uint64 // the number of the latest that was, from 1
	oneWay   int64  // its delay in µs, by the two clocks
	expected [ProbeSize]byte
}

type sentProbe struct {
	number uint64
	nonce  [clockAt - tagAt]byte
	at     time.Duration
	behind uint64 // bytes sent before it
}

func newProber(key []byte, headers int) *prober {
	return &prober{signer: newSigner(key), schedule: probing.New(cmp.Or(headers, defaultHeaders))}
}

// next returns when a probe is due, or false if none is.
func (p *prober) next(sent uint64, stalled bool) (time.Duration, bool) {
	at, due := p.schedule.Next(sent, stalled)
	if p.made-p.answered > slots/2 { // the slots must outlast the longest round trip
		at = max(at, p.sent[p.made%slots].at+2*staleReport/slots)
	}
	return at, due
}

// fill makes the next probe.
func (p *prober) fill(probe []byte, now time.Duration, sent uint64) {
	p.schedule.Probed(now, sent)
	p.made++
	s := &p.sent[p.made%slots]
	*s = sentProbe{number: p.made, at: now, behind: sent}
	rand.Read(s.nonce[:])
	clear(probe)
	probe[0], probe[1] = probeMark, secondMark
	binary.BigEndian.PutUint16(probe[slotAt:], uint16(p.made%slots))
	copy(probe[tagAt:], s.nonce[:])
}

// check returns a report's sample, unless the report is false or out of date.
func (p *prober) check(report []byte, now time.Duration) (Sample, bool) {
	s := &p.sent[binary.BigEndian.Uint16(report[slotAt:])%slots]
	if s.number <= p.answered || now-s.at > staleReport {
		return Sample{}, false
	}
	copy(p.expected[:], report)
	copy(p.expected[tagAt:], s.nonce[:])
	if p.sign(p.expected[:]); !hmac.Equal(p.expected[:], report) {
		return Sample{}, false
	}
	// The responder's clock wraps every 71 minutes, but the delay changes by less.
	wrapped := binary.BigEndian.Uint32(report[clockAt:]) - uint32(s.at/time.Microsecond)
	p.oneWay += int64(int32(wrapped - uint32(p.oneWay)))
	lost := p.losses.Add(s.behind, s.number-p.answered-1)
	p.answered = s.number
	return Sample{Delay: time.Duration(p.oneWay) * time.Microsecond, RTT: max(now-s.at, 1), Delivered: s.behind, Lost: lost}, true
}
