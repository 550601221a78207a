package sim

import "github.com/aqm/aqm/ecn"

// surathkal is Reno with the XECN feedback and the decrease rule of package ecn.
//
// An acknowledgement carries its serial number above the two bits of the echo.
// That stands for what a real sender reads from the jump in the acknowledgement
// number: how many acknowledgements were lost.
type surathkal struct {
	reno
	receiver ecn.XECNReceiver
	echo     ecn.Echo // for the next acknowledgement
	sent     uint32   // acknowledgements

	sender ecn.Surathkal
	heard  uint32 // the serial number of the last one
}

const echoBits = 2

func (*surathkal) Codepoint() ecn.Codepoint { return ecn.ECT0 }

func (s *surathkal) Send(reduced bool) bool { return s.sender.Send() || reduced }

func (s *surathkal) Receive(marked, cwr bool) {
	field := ecn.ECT0
	if marked {
		field = ecn.CE
	}
	s.echo = s.receiver.Receive(field, cwr)
}

func (s *surathkal) Echo() uint32 {
	s.sent += 1 << echoBits
	return s.sent | uint32(s.echo)
}

// Hear applies the rule itself, which keeps its own count of round trips. It
// reports no mark, since the window grows on marked acknowledgements too.
func (s *surathkal) Hear(c *Conn, a Ack) bool {
	echo := a.Echo % (1 << echoBits)
	lost := int(int32(a.Echo-echo-s.heard)>>echoBits) - 1
	s.heard = a.Echo - echo
	if factor := s.sender.Ack(ecn.Echo(echo), a.Delivered, lost, c.InFlight); factor < 1 {
		shrink(c, factor)
	}
	return false
}

func (s *surathkal) Reduce(c *Conn, why Signal) {
	if factor := s.sender.Loss(c.InFlight); why == TimedOut || factor < 1 {
		s.reno.Reduce(c, why)
	}
}
