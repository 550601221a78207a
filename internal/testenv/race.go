//go:build race

package testenv

// Race says that the race detector is on. It allocates, and empties pools at random.
const Race = true
