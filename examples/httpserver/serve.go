package main

import (
	"crypto/subtle"
	"crypto/tls"
	"errors"
	"net"
	"net/http"

	"github.com/quic-go/quic-go/http3"

	"github.com/aqm/aqm/bandwidth"
	"github.com/aqm/aqm/bandwidth/httplimit"
	"github.com/aqm/aqm/queue"
)

var passwords = map[string]string{"ann": "ann's word", "bob": "bob's word", "eve": "eve's word"}

// userOf returns who has logged in, or "" for a guest, who is then known by address.
func userOf(r *http.Request) string {
	user, password, _ := r.BasicAuth()
	want, known := passwords[user]
	if !known || subtle.ConstantTimeCompare([]byte(password), []byte(want)) != 1 {
		return ""
	}
	return user
}

// limit returns the site under one limiter: 20 Mbit/s in all, of which an office may have 6.
func limit(site http.Handler) (http.Handler, error) {
	limiter, err := bandwidth.New(bandwidth.Config{Write: 20 * queue.Mbit})
	if err != nil {
		return nil, err
	}
	err = limiter.ReplacePlans(map[string]bandwidth.Plan{
		"office": {Write: queue.Plan{Cap: 6 * queue.Mbit}},
		"ann":    {Tenant: "office", Write: queue.Plan{Weight: 2}},
		"bob":    {Tenant: "office"},
		"eve":    {Write: queue.Plan{Cap: 2 * queue.Mbit}, Quota: bandwidth.Quota{Bytes: 1e9, Period: "month"}},
	})
	return httplimit.Handler(limiter, userOf, site), err
}

// serve answers HTTP/1 and 2 on the listener, and HTTP/3 on the socket, until stop is called.
func serve(handler http.Handler, ln net.Listener, socket net.PacketConn, certificates []tls.Certificate) (stop func() error) {
	overTCP := &http.Server{Handler: handler, TLSConfig: &tls.Config{Certificates: certificates}}
	overQUIC := &http3.Server{Handler: handler, TLSConfig: &tls.Config{Certificates: certificates}}
	go func() { _ = overTCP.ServeTLS(ln, "", "") }() // if either fails, so do its clients
	go func() { _ = overQUIC.Serve(socket) }()
	return func() error { return errors.Join(overTCP.Close(), overQUIC.Close()) }
}
