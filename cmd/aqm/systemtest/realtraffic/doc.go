// Package realtraffic holds the tests that drive the built command with the
// kernel's own traffic, in private network namespaces.
//
// They need Linux, root, iperf3 and ping. Without those they skip, unless the
// environment variable CI is set, and then they fail. They are left out under
// -short.
//
// By default they assert only what holds at any speed, and wait on conditions.
// Those that measure a rate or a delay need a quiet machine and AQM_FULL=1.
package realtraffic
