// Package studies has no code of its own. Its tests run the disciplines in
// closed loop, in the simulator.
package studies
