// Package command is the aqm command, for a program that has laws of its own.
//
// After aqm.Register, a call to [Main] gives every subcommand with the new names
// in it: the simulator with its sweeps, scenario files and reports, the demo on real
// TCP, and the rest.
package command

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/aqm/aqm/cmd/aqm/internal/cli"
)

// Main runs the program's command line as aqm does, and exits. Some subcommands
// start the program again, so it should do nothing first but register its laws.
func Main() {
	endings := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		endings = append(endings, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), endings...)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	os.Exit(cli.Run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}
