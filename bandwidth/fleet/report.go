package fleet

import (
	"encoding/binary"
)

// A report is what one member tells the others each round. It is a row of unsigned
// varints: the round's number, and the numbers of each entry.

// An entry is one round of one direction of a client, a tenant or the total rate.
type entry struct {
	id     uint64
	way    int
	hungry bool   // it would have taken more
	bytes  uint64 // that it moved
	demand uint64 // in bytes a second
	terms
}

// terms are the whole plan of an entry.
type terms struct{ parent, cap, guarantee, weight, burst uint64 }

// total is the id of the total rate. Like a tenant's it is even, and a client's is odd.
const total = 0

func isClient(id uint64) bool { return id&1 == 1 }

func appendNumbers(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

func encode(b []byte, round uint64, entries []entry) []byte {
	b = appendNumbers(b, round)
	for _, e := range entries {
		if e.id != total && e.demand == 0 && e.bytes == 0 {
			continue
		}
		flags := uint64(e.way) << 1
		if e.hungry {
			flags++
		}
		b = appendNumbers(b, e.id, flags, e.bytes, e.demand, e.parent, e.cap, e.guarantee, e.weight, e.burst)
	}
	return b
}

// cutNumbers fills numbers from the start of b, and reports whether b had them all.
func cutNumbers(b []byte, numbers []uint64) (rest []byte, ok bool) {
	for i := range numbers {
		n, size := binary.Uvarint(b)
		if size <= 0 {
			return nil, false
		}
		numbers[i], b = n, b[size:]
	}
	return b, true
}

// decode visits a report's entries, up to the first that is damaged.
func decode(b []byte, visit func(entry)) {
	var n [9]uint64
	b, ok := cutNumbers(b, n[:1])
	for ok {
		b, ok = cutNumbers(b, n[:])
		if ok {
			visit(entry{n[0], int(n[1] >> 1 & 1), n[1]&1 == 1, n[2], n[3], terms{n[4], n[5], n[6], n[7], n[8]}})
		}
	}
}
