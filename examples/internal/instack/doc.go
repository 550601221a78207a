// Package instack measures what a queue costs inside a real stack, beside the same
// stack without one. It prints docs/results/data/stack-*.csv, on Linux.
package instack
