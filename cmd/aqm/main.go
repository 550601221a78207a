// Command aqm shows, simulates and runs the queue disciplines of this module.
// Run "aqm help" for its subcommands.
package main

import "github.com/aqm/aqm/cmd/aqm/command"

func main() { command.Main() }
