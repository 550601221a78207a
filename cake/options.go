package cake

import "encoding/binary"

// The kinds of TCP option that an acknowledgement may have and still be dropped.
const (
	optionEnd        = 0
	optionPad        = 1
	optionSACK       = 5  // RFC 2018
	optionTimestamps = 8  // RFC 7323
	optionMD5        = 19 // RFC 2385
)

// options are those of one TCP header.
type options struct {
	sack       sack
	timestamps []byte // the value and the echo, or nil
	foreign    bool   // there is one of another kind
	malformed  bool
}

func readOptions(b []byte) (o options) {
	for len(b) > 0 && b[0] != optionEnd {
		if b[0] == optionPad {
			b = b[1:]
			continue
		}
		if len(b) < 2 || b[1] < 2 || int(b[1]) > len(b) {
			return options{malformed: true}
		}
		switch value := b[2:b[1]]; b[0] {
		case optionSACK:
			o.malformed = o.malformed || o.sack != nil || !sack(value).sound()
			o.sack = value
		case optionTimestamps:
			o.malformed = o.malformed || o.timestamps != nil || len(value) != 8
			o.timestamps = value
		case optionMD5:
		default:
			o.foreign = true
		}
		b = b[b[1]:]
	}
	return o
}

// stampedAfter reports whether o has a timestamp that the other has not reached.
func (o *options) stampedAfter(other *options) bool {
	later := func(at int) bool {
		return before(binary.BigEndian.Uint32(other.timestamps[at:]), binary.BigEndian.Uint32(o.timestamps[at:]))
	}
	return o.timestamps != nil && (other.timestamps == nil || later(0) || later(4))
}

// A sack is a selective acknowledgement: blocks of bytes that have arrived beyond a gap.
type sack []byte

const sackBlock = 8 // bytes

func (s sack) len() int { return len(s) / sackBlock }

// block returns the first byte of a block, and the first after it.
func (s sack) block(i int) (left, right uint32) {
	return binary.BigEndian.Uint32(s[i*sackBlock:]), binary.BigEndian.Uint32(s[i*sackBlock+4:])
}

func (s sack) sound() bool {
	for i := range s.len() {
		if !before(s.block(i)) {
			return false
		}
	}
	return len(s) > 0 && len(s)%sackBlock == 0
}

// reportsDuplicate reports whether s has a D-SACK, which tells of bytes that arrived
// twice: a block that starts below ack, or a first block within the second (RFC 2883).
func (s sack) reportsDuplicate(ack uint32) bool {
	for i := range s.len() {
		if left, _ := s.block(i); before(left, ack) {
			return true
		}
	}
	if s.len() < 2 {
		return false
	}
	left, right := s.block(0)
	return s[sackBlock:2*sackBlock].holds(left, right)
}

// holds reports whether one block has all the bytes from left to right.
func (s sack) holds(left, right uint32) bool {
	for i := range s.len() {
		if l, r := s.block(i); !before(left, l) && !before(r, right) {
			return true
		}
	}
	return false
}

// covers reports whether ack and s together acknowledge every block of old.
func (s sack) covers(ack uint32, old sack) bool {
	for i := range old.len() {
		if left, right := old.block(i); before(ack, right) && !s.holds(left, right) {
			return false
		}
	}
	return true
}

// bytes returns how much s acknowledges. A D-SACK adds nothing to that.
func (s sack) bytes(ack uint32) (total int64) {
	if s.reportsDuplicate(ack) {
		s = s[sackBlock:]
	}
	for i := range s.len() {
		left, right := s.block(i)
		total += int64(right - left)
	}
	return total
}
