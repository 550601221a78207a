package autorate

// A meter measures the rate at which bytes reach the far end.
type meter struct {
	points [16]point // a ring
	count  int       // ever added
}

// A point is a sample's place in the stream of bytes.
type point struct {
	left, arrived float64 // seconds
	bytes         uint64  // that went before it
}

// add returns the rates in bytes a second at which the latest bytes were sent
// and delivered, over a span of at least the given length where there is one.
func (m *meter) add(p point, span float64) (sending, delivery float64, ok bool) {
	const n = len(m.points)
	var from point
	for i := 1; i <= min(m.count, n); i++ {
		if from = m.points[(m.count-i)%n]; p.arrived-from.arrived >= span {
			break
		}
	}
	ok = m.count > 0 && p.arrived-from.arrived >= span/2 && p.left > from.left
	if m.count == 0 || p.arrived-m.points[(m.count-1)%n].arrived >= span/float64(n-4) {
		m.points[m.count%n] = p
		if m.count++; m.count == 2*n {
			m.count = n
		}
	}
	bytes := float64(p.bytes - from.bytes)
	return bytes / (p.left - from.left), bytes / (p.arrived - from.arrived), ok
}
