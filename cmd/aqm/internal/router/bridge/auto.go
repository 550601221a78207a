package bridge

import (
	"io"
	"os"

	"github.com/aqm/aqm/bandwidth"
)

// pace returns a device that gives its packets no faster than the path to each one's
// destination can carry them. With a nil Limiter it returns the device itself.
func pace(l *bandwidth.Limiter, device io.ReadWriteCloser) io.ReadWriteCloser {
	if l == nil {
		return device
	}
	paced, _ := bandwidth.TUN(l, batches{device}, nil) // neither is nil, and the batch size is valid
	return packets{paced}
}

// batches makes a bandwidth.Device of a device of single packets.
type batches struct{ io.ReadWriteCloser }

func (b batches) Read(bufs [][]byte, sizes []int, offset int) (n int, err error) {
	sizes[0], err = b.ReadWriteCloser.Read(bufs[0][offset:])
	if err != nil {
		return 0, err
	}
	return 1, nil
}

func (b batches) Write(bufs [][]byte, offset int) (int, error) {
	for i, buf := range bufs {
		if _, err := b.ReadWriteCloser.Write(buf[offset:]); err != nil {
			return i, err
		}
	}
	return len(bufs), nil
}

func (batches) BatchSize() int          { return 1 }
func (batches) File() *os.File          { return nil }
func (batches) MTU() (int, error)       { return 0, os.ErrInvalid }
func (batches) Name() (string, error)   { return "", os.ErrInvalid }
func (batches) Events() <-chan struct{} { return nil }

// packets is the reverse of batches.
type packets struct{ bandwidth.Device[struct{}] }

func (p packets) Read(data []byte) (int, error) {
	var size [1]int
	for {
		n, err := p.Device.Read([][]byte{data}, size[:], 0)
		if n > 0 || err != nil {
			return size[0], err
		}
	}
}

func (p packets) Write(data []byte) (int, error) {
	_, err := p.Device.Write([][]byte{data}, 0)
	return len(data), err
}
