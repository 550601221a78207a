// Package instack measures what a queue costs inside a real stack, beside the same
// stack without one. It prints the tables of docs/results/in-stack.md, on Linux.
package instack
