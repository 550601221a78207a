// Package realtraffic holds the tests that drive the built command with the
// kernel's own traffic, in private network namespaces.
//
// They need Linux, root, iperf3 and ping. Without those they skip, unless the
// environment variable CI is set, and then they fail. They are left out under
// -short.
package realtraffic
