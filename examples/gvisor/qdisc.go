package main

import (
	"context"
	"sync"

	"gvisor.dev/gvisor/pkg/tcpip"
	"gvisor.dev/gvisor/pkg/tcpip/stack"

	"github.com/aqm/aqm/ecn"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/packet"
	"github.com/aqm/aqm/queue"
)

// transportStart covers the ports, and TCP's flags.
const transportStart = 20

// A qdisc is a stack.QueueingDiscipline. It takes one reference to each packet,
// which is given up after the write, in the drop callback, or if Send fails.
type qdisc struct {
	link       *link.Link[*stack.PacketBuffer]
	classifier *packet.Classifier
	writer     sync.WaitGroup
}

// newQdisc returns the value for stack.NICOptions.QDisc. It takes l over.
func newQdisc(lower stack.LinkWriter, l *link.Link[*stack.PacketBuffer]) stack.QueueingDiscipline {
	q := &qdisc{link: l, classifier: packet.NewClassifier(0)}
	l.OnDrop(func(p *stack.PacketBuffer, _ queue.Meta, _ queue.Reason) { p.DecRef() })
	q.writer.Go(func() { q.drain(lower) })
	return q
}

func (q *qdisc) WritePacket(p *stack.PacketBuffer) tcpip.Error {
	var start [128]byte
	headers := append(append(start[:0], p.NetworkHeader().Slice()...), p.TransportHeader().Slice()...)
	if len(p.TransportHeader().Slice()) == 0 {
		// A stack that forwards a protocol it does not speak leaves the ports in the payload.
		rest, _ := p.Data().PullUp(min(p.Data().Size(), transportStart))
		headers = append(headers, rest...)
	}
	m := queue.Meta{Size: uint32(p.Size())}
	if ip, err := packet.ParseCaptured(headers, p.Size()); err == nil { // ARP is not IP
		m = q.classifier.Describe(ip)
	}
	switch verdict, err := q.link.Send(context.Background(), p.IncRef(), m); {
	case err != nil:
		p.DecRef()
		return &tcpip.ErrClosedForSend{}
	case verdict == queue.Drop:
		return &tcpip.ErrNoBufferSpace{}
	}
	return nil
}

func (q *qdisc) drain(lower stack.LinkWriter) {
	var batch stack.PacketBufferList
	items := make([]queue.Item[*stack.PacketBuffer], 32)
	for {
		n, err := q.link.RecvBatch(context.Background(), items)
		if err != nil {
			return
		}
		for _, item := range items[:n] {
			if p := item.Value; item.Meta.ECN == ecn.CE {
				if ip, err := packet.ParseCaptured(p.NetworkHeader().Slice(), p.Size()); err == nil {
					ip.SetECN(ecn.CE)
				}
			}
			batch.PushBack(item.Value)
		}
		_, _ = lower.WritePackets(batch) // what the endpoint refuses is lost, as on a wire
		batch.Reset()                    // gives up the references
	}
}

func (q *qdisc) Close() {
	q.link.Close()
	q.writer.Wait()
}
