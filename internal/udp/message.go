package udp

import (
	"bytes"
	"net"

	"golang.org/x/net/ipv4"
)

// A MessageReader reads datagrams with their control messages, as a *net.UDPConn does.
type MessageReader interface {
	ReadMsgUDP(b, oob []byte) (n, oobn, flags int, addr *net.UDPAddr, err error)
}

// ReadMessage reads one datagram in the form that package ipv4 uses.
func ReadMessage(conn MessageReader, m *ipv4.Message) error {
	var whole []byte
	if len(m.Buffers) == 1 {
		whole = m.Buffers[0]
	} else {
		whole = bytes.Join(m.Buffers, nil)
	}
	n, controlN, flags, from, err := conn.ReadMsgUDP(whole, m.OOB)
	if err != nil {
		return err
	}
	m.N, m.NN, m.Flags, m.Addr = 0, controlN, flags, from
	for _, b := range m.Buffers {
		m.N += copy(b, whole[m.N:n])
	}
	return nil
}
