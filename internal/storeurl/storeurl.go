// Package storeurl reads the URL of a fleet's store, for package fleet and for the command.
package storeurl

import (
	"cmp"
	"errors"
	"net/url"
	"strings"

	"github.com/redis/go-redis/v9"
)

// errBad says no more, since any part of a bad URL may be a part of its password.
var errBad = errors.New("it must be redis://[[user]:password@]host[:port][/database][?prefix=name], " +
	"or the like with rediss:// or unix://, and its password must be percent-encoded")

// Parse returns how to reach the store, and the prefix of the fleet's keys.
func Parse(address string) (*redis.Options, string, error) {
	u, err := url.Parse(address)
	if err != nil {
		return nil, "", errBad
	}
	// A bare /, ? or # ends a password early, and its first part is then taken for the host.
	cutShort := strings.Contains(u.EscapedPath()+u.RawQuery, "@") || strings.Contains(address, "#")
	query, err := url.ParseQuery(u.RawQuery)
	if err != nil || cutShort || u.Scheme != "unix" && u.Hostname() == "" {
		return nil, "", errBad
	}
	prefix := cmp.Or(query.Get("prefix"), "aqm")
	query.Del("prefix")
	u.RawQuery = query.Encode()
	options, err := redis.ParseURL(u.String())
	if err != nil {
		return nil, "", errBad
	}
	return options, prefix, nil
}
