//go:build linux

// Command peak runs a command for the benchmark, and writes its peak resident size in megabytes to a file.
//
//	peak FILE COMMAND...
package main

import (
	"fmt"
	"log"
	"os"
	"os/exec"
	"syscall"
)

func main() {
	if len(os.Args) < 3 {
		log.Fatal("usage: peak FILE COMMAND...")
	}
	cmd := exec.Command(os.Args[2], os.Args[3:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	if err := cmd.Run(); err != nil {
		log.Fatal(err)
	}
	kibibytes := cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss
	if err := os.WriteFile(os.Args[1], fmt.Appendf(nil, "%.1f\n", float64(kibibytes)*1024/1e6), 0o600); err != nil {
		log.Fatal(err)
	}
}
