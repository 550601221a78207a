package bandwidth_test

import (
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/queue"
)

func ExampleListener() {
	ln, err := net.Listen("tcp", ":8080")
	if err != nil {
		log.Fatal(err)
	}
	ln, err = bandwidth.Listener(ln, 100*queue.Mbit) // each way, shared equally between clients
	if err != nil {
		log.Fatal(err)
	}
	log.Fatal(http.Serve(ln, http.FileServer(http.Dir("."))))
}

// With Auto, each path's rate is found, and none is given.
func ExampleLimiter_Listener() {
	ln, err := net.Listen("tcp", ":8080")
	if err != nil {
		log.Fatal(err)
	}
	limiter, err := bandwidth.New(bandwidth.Config{Auto: true})
	if err != nil {
		log.Fatal(err)
	}
	ln = limiter.Listener(ln)
	log.Fatal(http.Serve(ln, http.FileServer(http.Dir("."))))
}

func ExampleLimiter() {
	limiter, err := bandwidth.New(bandwidth.Config{Write: 100 * queue.Mbit, ClientWrite: 10 * queue.Mbit})
	if err != nil {
		log.Fatal(err)
	}
	if err := limiter.SetPlan("ann", queue.Plan{Guarantee: 20 * queue.Mbit, Cap: 50 * queue.Mbit}); err != nil {
		log.Fatal(err)
	}
	for _, user := range []string{"ann", "bob"} {
		w := limiter.Writer(io.Discard, user)
		if _, err := io.Copy(w, strings.NewReader(strings.Repeat(user, 10_000))); err != nil {
			log.Fatal(err)
		}
		w.Close()
	}
	for _, c := range limiter.Clients() {
		fmt.Println(c.Client, c.Write.Bytes)
	}
	// Output:
	// ann 30000
	// bob 30000
}

func ExampleLimiter_Dialer() {
	limiter, err := bandwidth.New(bandwidth.Config{Read: 20 * queue.Mbit})
	if err != nil {
		log.Fatal(err)
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.DialContext = limiter.Dialer(transport.DialContext)
	http.DefaultClient.Transport = transport // all downloads together now take at most 20 Mbit/s
}

// With AutoRead, downloads keep the queue of this end's link short, and no rate is given.
func ExampleLimiter_ReadPaths() {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	limiter, err := bandwidth.New(bandwidth.Config{Auto: true, AutoRead: true})
	if err != nil {
		log.Fatal(err)
	}
	transport.DialContext = limiter.Dialer(nil)
	http.DefaultClient.Transport = transport

	for range time.Tick(time.Second) {
		for _, p := range limiter.ReadPaths() {
			fmt.Println(p.Remote, p.State, p.Rate)
		}
	}
}
