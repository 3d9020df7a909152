// Package hook gets a client's keys without a change to its files. It only sets variables in the
// client's environment: Node then loads a small script, and the go command compiles through Toolexec.
//
// Hooks append what they can name to the key log. The rest goes to a file of notes, which Collect reads.
package hook

import (
	_ "embed" // for the preload
	"os"
	"path/filepath"
	"strings"

	"github.com/calltrace/calltrace/cmd/calltrace/internal/sniff"
)

// The hooks do nothing in a process that lacks these variables.
const (
	keyLogVariable = "CALLTRACE_KEYLOG"
	notesVariable  = "CALLTRACE_NOTES"
)

//go:embed preload.cjs
var preload []byte

// loader keeps the client running under a Node that cannot even parse the preload.
const loader = `try { require("./preload.cjs") } catch (_) {}`

// Hooks are those of one recording.
type Hooks struct {
	// Env is to be added to the client's environment.
	Env []string
	// NoGo says why Go builds are not patched, if they are not.
	NoGo string

	keyLog, notes string
	channels      map[string]*sniff.Channel
}

// Install creates the key log, and the hooks' own files in a new folder. Both paths are absolute.
// The folder must outlive the client: Node refuses to start when a preload has gone.
func Install(folder, keyLog string, command []string) (*Hooks, error) {
	h := &Hooks{keyLog: keyLog, notes: filepath.Join(folder, "notes")}
	script := filepath.Join(folder, "load.cjs")
	if err := os.Mkdir(folder, 0o700); err != nil {
		return nil, err
	}
	files := map[string][]byte{script: []byte(loader), filepath.Join(folder, "preload.cjs"): preload, h.notes: nil, keyLog: nil}
	for path, content := range files {
		if err := os.WriteFile(path, content, 0o600); err != nil {
			return nil, err
		}
	}
	h.Env = []string{
		keyLogVariable + "=" + keyLog,
		notesVariable + "=" + h.notes,
		"SSLKEYLOGFILE=" + keyLog,
		"NODE_OPTIONS=" + nodeOptions(script, os.Getenv("NODE_OPTIONS")),
	}
	if os.Getenv("RUST_LOG") == "" {
		h.Env = append(h.Env, "RUST_LOG=debug")
	}
	if flags, err := goFlags(command); err != nil {
		h.NoGo = err.Error()
	} else {
		h.Env = append(h.Env, "GOFLAGS="+flags)
	}
	return h, nil
}

// nodeOptions loads the script first, since the user's own preloads may load the client library.
func nodeOptions(script, own string) string {
	escaped := strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(script)
	return strings.TrimSpace(`--require "` + escaped + `" ` + own)
}
