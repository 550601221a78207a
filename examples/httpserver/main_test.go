package main

import (
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/aqm/aqm/internal/testenv"
)

func TestEachUserIsServedOverEachVersion(t *testing.T) {
	var mu sync.Mutex
	seen := map[string][]int{}
	handler, err := limit(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		seen[userOf(r)] = append(seen[userOf(r)], r.ProtoMajor)
		mu.Unlock()
		endless(w, r)
	}))
	require.NoError(t, err)
	duration := 100 * time.Millisecond
	if testenv.Full() {
		duration = 9 * time.Second
	}
	got, err := run(handler, duration)
	require.NoError(t, err)
	mu.Lock()
	defer mu.Unlock()
	assert.Equal(t, map[string][]int{"ann": {3}, "bob": {1, 1, 2, 3}, "eve": {1, 2, 3}, "": {2}}, seen)
	for i, u := range users {
		if testenv.Full() {
			assert.InEpsilon(t, u.due, got[i], 0.05, u.name)
		}
	}
}
