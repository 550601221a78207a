// Turn relays three users through a pion/turn server on loopback, whose relay
// sockets share one rate. Ann floods from many relays, Bob from one, and Cy makes a
// call. The glue is in relays.go.
package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/pion/logging"
	"github.com/pion/turn/v5"

	"github.com/aqm/aqm/examples/internal/harness"
	"github.com/aqm/aqm/link"
	"github.com/aqm/aqm/queue"
)

const (
	realm, password = "example", "example"
	callRate        = 64 * queue.Kbit
	callSize        = 160
)

var silent = &logging.DefaultLoggerFactory{}

func main() { harness.Compare(harness.Flags("auto peers"), loopback.run, loopback.run) }

// A network opens the sockets of the clients and the server, and the relays.
type network struct {
	listen func() (net.PacketConn, error)
	relays func() turn.RelayAddressGenerator
}

var loopback = network{
	listen: func() (net.PacketConn, error) { return harness.ListenUDP() },
	relays: func() turn.RelayAddressGenerator {
		return &turn.RelayAddressGeneratorStatic{RelayAddress: net.IPv4(127, 0, 0, 1), Address: "127.0.0.1"}
	},
}

// run returns the goodput of Ann and of Bob as Flows, and the call's delay as Ping.
func (w network) run(o harness.Options) (result harness.Result, err error) {
	out, err := harness.NewLink[*link.Datagram](o)
	if err != nil {
		return result, err
	}
	defer out.Close()
	server, addr, err := w.newServer(out)
	if err != nil {
		return result, err
	}
	defer server.Close()
	peer, err := w.listen()
	if err != nil {
		return result, err
	}
	defer peer.Close()

	var senders sync.WaitGroup
	defer senders.Wait()
	running, stop := context.WithCancel(context.Background())
	defer stop()
	origin, owners := time.Now(), map[string]string{}
	for _, user := range append(slices.Repeat([]string{"ann"}, o.Flows), "bob", "cy") {
		relay, leave, err := w.allocate(addr, user)
		if err != nil {
			return result, err
		}
		owners[relay.LocalAddr().String()] = user
		rate, size := o.Rate*3/4, harness.PacketSize
		if user == "cy" {
			rate, size = callRate, callSize
		}
		senders.Go(func() {
			defer leave()
			packet := make([]byte, size)
			for next := time.Now(); running.Err() == nil; time.Sleep(time.Until(next)) {
				binary.BigEndian.PutUint64(packet, uint64(time.Since(origin)))
				_, _ = relay.WriteTo(packet, peer.LocalAddr()) // a network may lose
				next = next.Add(rate.Time(int64(size)))
			}
		})
	}

	measured, bytes := time.Now().Add(o.Duration/3), map[string]float64{}
	if err := peer.SetReadDeadline(time.Now().Add(o.Duration)); err != nil {
		return result, err
	}
	for packet := make([]byte, 1500); ; {
		n, from, err := peer.ReadFrom(packet)
		if err != nil {
			break
		}
		switch user := owners[from.String()]; {
		case user == "":
			return result, fmt.Errorf("a datagram came from %v, which is no relay", from)
		case time.Now().Before(measured):
		case user == "cy":
			result.Ping.Add(time.Since(origin)-time.Duration(binary.BigEndian.Uint64(packet)), 1)
		default:
			bytes[user] += float64(n)
		}
	}
	scale := 8e-6 / (o.Duration * 2 / 3).Seconds()
	result.Name, result.Bulk, result.Flows = o.Spec.String(), out.Stats().Delay, []float64{bytes["ann"] * scale, bytes["bob"] * scale}
	result.Note = fmt.Sprintf("Ann has %.1f Mbit/s and Bob %.1f", result.Flows[0], result.Flows[1])
	return result, nil
}

func (w network) newServer(out *link.Link[*link.Datagram]) (*turn.Server, net.Addr, error) {
	socket, err := w.listen()
	if err != nil {
		return nil, nil, err
	}
	server, err := turn.NewServer(turn.ServerConfig{
		Realm: realm, LoggerFactory: silent,
		AuthHandler: func(r *turn.RequestAttributes) (string, []byte, bool) {
			return r.Username, turn.GenerateAuthKey(r.Username, realm, password), true
		},
		PacketConnConfigs: []turn.PacketConnConfig{{PacketConn: socket, RelayAddressGenerator: sharedRelays{w.relays(), out}}},
	})
	return server, socket.LocalAddr(), err
}

// allocate asks the server for a relay.
func (w network) allocate(server net.Addr, user string) (relay net.PacketConn, leave func(), err error) {
	socket, err := w.listen()
	if err != nil {
		return nil, nil, err
	}
	client, err := turn.NewClient(&turn.ClientConfig{
		TURNServerAddr: server.String(), Conn: socket, Username: user, Password: password, Realm: realm, LoggerFactory: silent,
	})
	if err == nil {
		err = client.Listen()
	}
	if err == nil {
		relay, err = client.Allocate()
	}
	if err != nil {
		socket.Close()
		return nil, nil, err
	}
	return relay, func() { relay.Close(); client.Close(); socket.Close() }, nil
}
