//go:build !linux

package relay

// inboxes gives each session an inbox of its own, for one datagram at a time.
type inboxes struct{}

func newInboxes() inboxes { return inboxes{} }

// read waits for a datagram from the server and gives it to use.
func (inboxes) read(s *session, use func(in *inbox, n int)) error {
	return s.readAlone(use)
}
