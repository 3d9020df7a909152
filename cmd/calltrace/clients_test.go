//go:build unix

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestRealClients records whatsmeow and Baileys against a mock on loopback. It needs the right to
// capture and both libraries, so it runs only under `.ci/run clients`.
func TestRealClients(t *testing.T) {
	nodeModules := os.Getenv("CALLTRACE_NODE_MODULES")
	if nodeModules == "" {
		t.Skip("run .ci/run clients")
	}
	clients := filepath.Join("testdata", "clients")
	mock := startMock(t, clients)
	caches, err := exec.Command("go", "env", "GOCACHE", "GOMODCACHE").Output()
	mustLive(t, err)
	buildCache, moduleCache, _ := strings.Cut(strings.TrimSpace(string(caches)), "\n")
	testscript.Run(t, testscript.Params{
		Dir:                 clients,
		RequireExplicitExec: true,
		Cmds:                scriptCommands,
		Setup: func(env *testscript.Env) error {
			certificate := filepath.Join(mock, "mock.pem")
			env.Vars = append(env.Vars, "MOCK="+filepath.Join(mock, "mock.json"), "SSL_CERT_FILE="+certificate, "NODE_EXTRA_CA_CERTS="+certificate,
				"GOCACHE="+buildCache, "GOMODCACHE="+moduleCache, "GOPROXY=off", "HOME="+env.WorkDir, "npm_config_update_notifier=false")
			if err := os.CopyFS(filepath.Join(env.WorkDir, "clients"), os.DirFS(clients)); err != nil {
				return err
			}
			return os.Symlink(nodeModules, filepath.Join(env.WorkDir, "node_modules"))
		},
	})
}

// startMock returns the folder in which the mock says how to reach it.
func startMock(t *testing.T, clients string) string {
	folder := t.TempDir()
	if out, err := exec.Command("go", "-C", clients, "build", "-o", folder, "./mock").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	mock := exec.Command(filepath.Join(folder, "mock"))
	mock.Dir, mock.Stderr = folder, os.Stderr
	mustLive(t, mock.Start())
	t.Cleanup(func() {
		_ = mock.Process.Kill()
		_ = mock.Wait()
	})
	for range 600 {
		if _, err := os.Stat(filepath.Join(folder, "mock.json")); err == nil {
			return folder
		}
		time.Sleep(50 * time.Millisecond)
	}
	t.Fatal("the mock did not start")
	return ""
}
