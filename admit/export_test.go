package admit

// Stored returns how many requests the Gate keeps in memory, ghosts included.
func (g *Gate) Stored() (n int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for c := range g.lobby.each {
		n += c.line.qdisc.Len() + c.standby.Len()
	}
	return n
}
