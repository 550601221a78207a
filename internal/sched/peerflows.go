package sched

// peerFlows are the flows of one peer, in an FQ that is fair between peers.
type peerFlows struct {
	ordinary  Level
	expedited *Level // nil until it has had voice
	members   *Queue // the flows whose Parent it is
}

func (p *Peer) voiceLevel() *Level {
	if p.expedited == nil {
		p.expedited = new(Level)
	}
	return p.expedited
}

// Adopt makes p the parent of a flow, which carries voice or does not.
func (p *Peer) Adopt(f *Queue, voice bool) {
	f.Rivals = &p.ordinary
	if voice {
		f.Rivals = p.voiceLevel()
	}
	f.Parent, f.older, f.younger = p, p.members, nil
	if f.older != nil {
		f.older.younger = f
	}
	p.members = f
}

// Disown parts an empty flow from its peer.
func (p *Peer) Disown(f *Queue) {
	f.Rivals.Leave(f)
	if f.older != nil {
		f.older.younger = f.younger
	}
	if f.younger != nil {
		f.younger.older = f.older
	} else {
		p.members = f.older
	}
	f.Parent, f.Rivals = nil, nil
}

func (p *Peer) disownAll() {
	for p.members != nil {
		p.Disown(p.members)
	}
}

// NextFlow returns the flow whose turn it is. P must have a packet.
func (p *Peer) NextFlow() *Queue {
	first, second := &p.ordinary, p.expedited
	if p.urgent() {
		first, second = second, first
	}
	if f := first.Head(); f.Sends() {
		return f
	}
	if f := first.Next(); f != nil {
		return f
	}
	return second.Next()
}

// FattestFlow is Level.Fattest over all of p's flows.
func (p *Peer) FattestFlow(own *Queue, arrival int64) *Queue {
	bulk := func(f *Queue) int64 {
		if f == own {
			return f.Bulk() + arrival
		}
		return f.Bulk()
	}
	f := p.ordinary.Fattest(own, arrival)
	if p.expedited == nil {
		return f
	}
	if voice := p.expedited.Fattest(own, arrival); f == nil || voice != nil && bulk(voice) > bulk(f) {
		return voice
	}
	return f
}
