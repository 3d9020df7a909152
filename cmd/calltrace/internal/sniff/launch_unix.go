//go:build unix

package sniff

import (
	"io"
	"os/exec"
	"syscall"
)

// tether runs a tool until standard input closes. Under sudo this program gives up root, and can then
// no longer signal the tool. It also ends the tool if this program is killed.
const tether = `exec 3<&0; (read -r _ <&3; kill 0) >/dev/null 2>&1 & exec "$@"`

// launch starts a tool in a process group of its own, so that it outlasts Ctrl-C and sees the client hang up.
func launch(path string, args []string, stdout, stderr io.Writer) (cmd *exec.Cmd, stop func(), err error) {
	cmd = exec.Command("/bin/sh", append([]string{"-c", tether, "sh", path}, args...)...)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = stdout, stderr, &syscall.SysProcAttr{Setpgid: true}
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return nil, nil, err
	}
	return cmd, func() { _ = stdin.Close() }, cmd.Start()
}
