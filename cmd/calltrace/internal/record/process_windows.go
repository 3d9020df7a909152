package record

import (
	"os"
	"syscall"
)

func processAttributes() *syscall.SysProcAttr { return nil }

// pass can only kill. The console sends Ctrl-C to the client itself.
func (c *client) pass(received os.Signal) {
	if received == os.Kill {
		_ = c.cmd.Process.Kill() // it may have just ended
	}
}

func leaveRoot() (underSudo bool, err error) { return false, nil }
