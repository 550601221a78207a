package trace

import (
	"errors"
	"regexp"
	"slices"
	"strings"
)

// tsharkField matches the name of one of tshark's fields, and captures its protocol.
var tsharkField = regexp.MustCompile(`^(_ws|[a-z][a-z0-9]*)\.[\w.-]+$`)

// mostHeaders is how many headers of one protocol a row may be taken to have.
const mostHeaders = 3

// tunnelled are the protocols that a tunnel or an ICMP error repeats.
var tunnelled = []string{"ip", "ipv6", "udp", "tcp", "eth"}

// protocolsOf returns each field's protocol, or nil unless all are tshark's.
func protocolsOf(names []string) (protocols []string) {
	for _, name := range names {
		parts := tsharkField.FindStringSubmatch(name)
		if parts == nil {
			return nil
		}
		protocols = append(protocols, parts[1])
	}
	return protocols
}

// countable reports whether a field is sure to come once for each header of its protocol.
func countable(name string) bool {
	protocol, field, _ := strings.Cut(name, ".")
	if protocol == "frame" {
		return field != "time" // which has a comma of its own
	}
	return slices.Contains(tunnelled, protocol) && headerField.MatchString(field)
}

var headerField = regexp.MustCompile(`^((src|dst)(port)?|p?len|length|stream|proto|nxt|ttl|hlim|id|type|flow|flags|seq|ack|tos|(dsfield|tclass)(\.\w+)?)$`)

// regroup reads a row in which tshark put commas both between the fields and
// between the values of a repeated one, with no quotes. It tries each number of
// headers that fills the row, and fails unless those that can be read agree.
func (c *csvReader) regroup(row []string) (found Packet, err error) {
	err = errors.ErrUnsupported
	headers := map[string]int{}
	var try func(rest []string) bool
	try = func(rest []string) bool {
		if len(rest) > 0 {
			for n := 1; n == 1 || n <= mostHeaders && slices.Contains(c.header.protocols, rest[0]); n++ {
				if headers[rest[0]] = n; !try(rest[1:]) {
					return false
				}
			}
			return true
		}
		cells := c.header.join(row, headers)
		if cells == nil {
			return true
		}
		p, problem := c.cells(cells)
		if problem != nil {
			return true
		}
		if err == nil && (p.Meta != found.Meta || !p.Time.Equal(found.Time)) {
			err = errors.ErrUnsupported
			return false
		}
		found, err = p, nil
		return true
	}
	try(tunnelled)
	return found, err
}

// join returns the cells of a row that has so many headers of each protocol, or
// nil if it cannot have them.
func (h *header) join(row []string, headers map[string]int) (cells []string) {
	ip := max(headers["ip"], headers["ipv6"])
	if max(headers["udp"], headers["tcp"], headers["eth"]) > ip && (slices.Contains(h.protocols, "ip") || slices.Contains(h.protocols, "ipv6")) {
		return nil
	}
	for _, protocol := range h.protocols {
		n := max(headers[protocol], 1)
		if n > len(row) || n > 1 && slices.Contains(row[:n], "") {
			return nil
		}
		cells, row = append(cells, strings.Join(row[:n], ",")), row[n:]
	}
	if len(row) > 0 {
		return nil
	}
	return cells
}
