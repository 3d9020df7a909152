package sniff

import (
	"io"
	"os/exec"
	"syscall"
)

// launch starts a tool in a process group of its own, so that it outlasts Ctrl-C and sees the client hang up.
func launch(path string, args []string, stdout, stderr io.Writer) (cmd *exec.Cmd, stop func(), err error) {
	cmd = exec.Command(path, args...)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = stdout, stderr, &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
	return cmd, func() { _ = cmd.Process.Kill() }, cmd.Start()
}
