package reproduce

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/aqm/aqm"
	"github.com/aqm/aqm/cmd/aqm/internal/sim/scenario"
	"github.com/aqm/aqm/queue"
)

// moveToLinks returns f with ECN and the buffer's limit on its links instead of in its
// specs, so that another discipline meets the same network. The runs stay the same.
func moveToLinks(f scenario.File) (*scenario.File, error) {
	variants := f.Variants()
	packetSize := cmp.Or(f.Scenario.Classes[0].Size, 1000)
	f.Scenario.Links, f.Qdiscs = slices.Clone(f.Scenario.Links), slices.Clone(f.Qdiscs)
	for i := range f.Scenario.Links {
		q := &f.Scenario.Links[i].Queue
		var wanted []buffer
		for _, v := range variants {
			_, b := splitBuffer(v.Links[i].Queue.Spec, packetSize)
			wanted = append(wanted, buffer{cmp.Or(b.limit, q.Limit), b.ecn || q.ECN})
		}
		if len(slices.Compact(wanted)) > 1 {
			return nil, errors.New("the disciplines differ in their limit or in ECN")
		}
		q.Spec, _ = splitBuffer(q.Spec, packetSize)
		q.Limit, q.ECN = wanted[0].limit, wanted[0].ecn
	}
	for i, spec := range f.Qdiscs {
		f.Qdiscs[i], _ = splitBuffer(spec, packetSize)
	}
	return &f, nil
}

// A buffer is what a spec says that belongs to the network.
type buffer struct {
	limit int // in packets; 0 if it is not given
	ecn   bool
}

// splitBuffer takes "ecn" and "limit=" out of an experiment's spec. A link counts only
// packets, so a limit in bytes also stays where it is.
func splitBuffer(spec aqm.Spec, packetSize int) (rest aqm.Spec, b buffer) {
	var kept []string
	for word := range strings.FieldsSeq(string(spec)) {
		text, isLimit := strings.CutPrefix(word, "limit=")
		size, _ := queue.ParseSize(text) // any other word has no unit
		switch {
		case word == "ecn":
			b.ecn = true
		case isLimit && size.Unit() == queue.InPackets:
			b.limit = int(size.Amount())
		case isLimit && size.Unit() == queue.InBytes:
			b.limit = int(size.Amount()) / packetSize
			kept = append(kept, word)
		default:
			kept = append(kept, word)
		}
	}
	return aqm.Spec(strings.Join(kept, " ")), b
}
