//go:build unix

package main

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestUnderSudoAllButTheCaptureIsTheUsers(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("needs root")
	}
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip(err)
	}
	const user = 54321
	shared, err := os.MkdirTemp("", "calltrace") // the test's own folder is closed to others
	mustLive(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(shared) })
	mustLive(t, os.Chmod(shared, 0o777))
	folder := filepath.Join(shared, "run")
	cmd := exec.Command("calltrace", "record", "-o", folder, "--", "sh", "-c", `echo "I am $USER $(id -ru) $(id -u) $(id -G)"`)
	cmd.Dir, cmd.Env = shared, append(os.Environ(), "SUDO_UID=54321", "SUDO_GID=54322", "SUDO_USER=ada")
	out, err := cmd.CombinedOutput()
	if err != nil || !strings.Contains(string(out), "I am ada 54321 54321 54322\n") || strings.Contains(string(out), "incomplete") {
		t.Fatalf("%v\n%s", err, out)
	}
	mustLive(t, filepath.Walk(folder, func(path string, info fs.FileInfo, err error) error {
		if err == nil && (info.Sys().(*syscall.Stat_t).Uid != user || info.Mode().Perm()&0o077 != 0) {
			t.Errorf("%s is not the user's alone", path)
		}
		return err
	}))
}
