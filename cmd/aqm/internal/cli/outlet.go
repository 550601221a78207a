package cli

import (
	"errors"
	"io"
	"slices"
	"sync"
	"time"
)

const (
	// outletRoom is how many messages may wait for a reader.
	outletRoom = 16
	// At its close, an outlet gives up on a reader that takes under outletChunk
	// bytes in outletPatience.
	outletChunk, outletPatience = 16 << 10, 2 * time.Second
)

var errStalled = errors.New("nothing reads the output")

// An outlet writes messages to a stream from a goroutine of its own, so that
// their sender never waits. Those for which it has no room are left out whole.
type outlet struct {
	messages chan []byte
	last     chan []byte
	moved    chan struct{} // a chunk has been written
	result   chan error    // of writing the last message
	closing  sync.Once
}

func newOutlet(w io.Writer) *outlet {
	o := &outlet{
		messages: make(chan []byte, outletRoom), last: make(chan []byte, 1),
		moved: make(chan struct{}, 1), result: make(chan error, 1),
	}
	go o.run(w)
	return o
}

func (o *outlet) send(message []byte) {
	select {
	case o.messages <- message:
	default:
	}
}

// close writes what waits and then last, and returns the error of that write or
// errStalled. Further calls do nothing.
func (o *outlet) close(last []byte) (err error) {
	o.closing.Do(func() {
		o.last <- last
		err = o.wait()
	})
	return err
}

func (o *outlet) wait() error {
	for {
		select {
		case <-o.moved:
		case err := <-o.result:
			return err
		case <-time.After(outletPatience):
			return errStalled
		}
	}
}

func (o *outlet) run(w io.Writer) {
	for {
		select {
		case message := <-o.messages:
			_ = o.write(w, message) // a later one may fare better, as when a disk has room again
		case last := <-o.last:
			for range len(o.messages) {
				_ = o.write(w, <-o.messages)
			}
			o.result <- o.write(w, last)
			return
		}
	}
}

func (o *outlet) write(w io.Writer, message []byte) error {
	for chunk := range slices.Chunk(message, outletChunk) {
		_, err := w.Write(chunk)
		if err != nil {
			return err
		}
		select {
		case o.moved <- struct{}{}:
		default:
		}
	}
	return nil
}
