//go:build unix

package record

import (
	"errors"
	"os"
	"os/user"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/calltrace/calltrace/cmd/calltrace/internal/sniff"
)

// processAttributes leave a client in the terminal's foreground, where it can read and gets Ctrl-C.
// Without a terminal it gets a process group, through which a signal reaches what `go run` has started.
func processAttributes() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: !inForeground()} }

func inForeground() bool {
	terminal, err := os.Open("/dev/tty")
	if err != nil {
		return false
	}
	defer func() { _ = terminal.Close() }()
	group, err := unix.IoctlGetInt(int(terminal.Fd()), unix.TIOCGPGRP)
	return err == nil && group == syscall.Getpgrp()
}

// pass hands on a signal. It fails only for a client that has just ended.
func (c *client) pass(received os.Signal) {
	number, _ := received.(syscall.Signal)
	switch pid := c.cmd.Process.Pid; {
	case c.cmd.SysProcAttr.Setpgid:
		_ = syscall.Kill(-pid, number)
	case received != os.Interrupt: // which the terminal has sent to the client too
		for _, member := range sniff.Family(pid) {
			_ = syscall.Kill(member, number)
		}
	}
}

// leaveRoot turns this process for good into the user who called sudo, if one did.
func leaveRoot() (underSudo bool, err error) {
	uid, uidErr := strconv.Atoi(os.Getenv("SUDO_UID"))
	gid, gidErr := strconv.Atoi(os.Getenv("SUDO_GID"))
	if os.Geteuid() != 0 || uidErr != nil || gidErr != nil || uid == 0 {
		return false, nil
	}
	groups := []int{gid}
	if caller, lookErr := user.LookupId(strconv.Itoa(uid)); lookErr == nil {
		names, _ := caller.GroupIds() // the primary group will do
		for _, name := range names {
			if group, err := strconv.Atoi(name); err == nil {
				groups = append(groups, group)
			}
		}
		err = os.Setenv("HOME", caller.HomeDir)
	} else if home := os.Getenv("SUDO_HOME"); home != "" {
		err = os.Setenv("HOME", home)
	}
	if syscall.Setgroups(groups) != nil { // macOS takes only 16
		err = errors.Join(err, syscall.Setgroups(groups[:1]))
	}
	name := os.Getenv("SUDO_USER")
	return true, errors.Join(err, os.Setenv("USER", name), os.Setenv("LOGNAME", name), syscall.Setgid(gid), syscall.Setuid(uid))
}
