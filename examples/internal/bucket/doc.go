// Package bucket has only tests. They share an http.Server's bandwidth between a client with
// many downloads and a client with one: behind a token bucket, and behind package bandwidth.
package bucket
