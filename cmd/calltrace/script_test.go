package main

import (
	"errors"
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

var update = flag.Bool("update", false, "rewrite the expected output in testdata/script, and the comments of aliases")

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"calltrace": main})
}

var scriptCommands = map[string]func(*testscript.TestScript, bool, []string){"status": status, "cut": cut, "pack": pack, "join": join, "replace": replace}

// TestScripts runs each user story in testdata/script. A script sees the repository's samples in
// samples/ and testdata/traces in traces/, and has the commands of commands_test.go.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:                 filepath.Join("testdata", "script"),
		UpdateScripts:       *update,
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			return errors.Join(
				os.CopyFS(filepath.Join(env.WorkDir, "samples"), os.DirFS(filepath.Join("..", "..", "samples"))),
				os.CopyFS(filepath.Join(env.WorkDir, "traces"), os.DirFS(filepath.Join("testdata", "traces"))))
		},
		Cmds: scriptCommands,
	})
}
