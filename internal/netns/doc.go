// Package netns makes private Linux network namespaces.
//
// They have no name and are held by a file descriptor alone, so the kernel
// removes them, and all that is in them, when the process ends in any way.
package netns
