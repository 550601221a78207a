package autorate

import (
	"cmp"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"time"

	"github.com/aqm/aqm/internal/steering"
)

// ProbeSize is the length of a probe, and of the report that answers it.
const ProbeSize = steering.ProbeSize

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

	defaultHeaders = 40 + 8 // IPv6 and UDP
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
	schedule *steering.Probes
	sent     [steering.Slots]sentProbe
	oneWay   int64 // the latest delay in µs, by the two clocks
	expected [ProbeSize]byte
}

type sentProbe struct {
	steering.Probe
	nonce [clockAt - tagAt]byte
}

func newProber(key []byte, headers int) *prober {
	return &prober{signer: newSigner(key), schedule: steering.NewProbes(cmp.Or(headers, defaultHeaders), 0)}
}

// fill writes a probe's bytes.
func (p *prober) fill(b []byte, probe steering.Probe) {
	slot := probe.Number % steering.Slots
	s := &p.sent[slot]
	s.Probe = probe
	rand.Read(s.nonce[:])
	clear(b)
	b[0], b[1] = probeMark, secondMark
	binary.BigEndian.PutUint16(b[slotAt:], uint16(slot))
	copy(b[tagAt:], s.nonce[:])
}

// check returns a report's sample, unless the report is false or out of date.
func (p *prober) check(report []byte, now time.Duration) (Sample, bool) {
	s := &p.sent[binary.BigEndian.Uint16(report[slotAt:])%steering.Slots]
	if !p.schedule.Awaits(s.Probe, now) {
		return Sample{}, false
	}
	copy(p.expected[:], report)
	copy(p.expected[tagAt:], s.nonce[:])
	p.sign(p.expected[:])
	if !hmac.Equal(p.expected[:], report) {
		return Sample{}, false
	}
	// The responder's clock wraps every 71 minutes, but the delay changes by less.
	wrapped := binary.BigEndian.Uint32(report[clockAt:]) - uint32(s.At/time.Microsecond)
	p.oneWay += int64(int32(wrapped - uint32(p.oneWay)))
	return p.schedule.Answer(s.Probe, now, time.Duration(p.oneWay)*time.Microsecond), true
}
