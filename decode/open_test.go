package decode

import (
	"encoding/binary"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestKeysAtTheEndOfALogOpenTheCapture(t *testing.T) {
	t.Setenv("SSLKEYLOGFILE", "")
	dir := t.TempDir()
	for name, head := range map[string]string{"rejected.pcap": "", "rejected.keys": strings.Repeat("01:28:04.064 [Client DEBUG] Dialing\n", 200)} {
		data, err := os.ReadFile(filepath.Join("..", "samples", name))
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, name+".saved"), append([]byte(head), data...), 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	wantOneReject(t, dir)
}

func TestKeysAtTheEndOfAPcapngOpenIt(t *testing.T) {
	t.Setenv("SSLKEYLOGFILE", "")
	file, err := os.ReadFile(filepath.Join("..", "samples", "reject-ignored.pcapng"))
	if err != nil {
		t.Fatal(err)
	}
	const secretsBlock = 10
	var moved, secrets []byte
	for len(file) > 0 {
		block := file[:binary.LittleEndian.Uint32(file[4:])]
		if file = file[len(block):]; binary.LittleEndian.Uint32(block) == secretsBlock {
			secrets = append(secrets, block...)
		} else {
			moved = append(moved, block...)
		}
	}
	if secrets == nil {
		t.Fatal("the sample has no secrets block")
	}
	path := filepath.Join(t.TempDir(), "late.pcapng")
	if err := os.WriteFile(path, append(moved, secrets...), 0o600); err != nil {
		t.Fatal(err)
	}
	wantOneReject(t, path)
}

func wantOneReject(t *testing.T, path string) {
	t.Helper()
	trace := Open(t.Context(), []string{path}, Options{})
	defer trace.Close()
	rejects := 0
	for ev := range trace.Events() {
		if ev.Kind == Stanza && ev.Node.Tag == "call" && ev.Node.Child("reject") != nil {
			rejects++
		}
	}
	if rejects != 1 {
		t.Errorf("got %d rejects, want 1; notes: %v", rejects, trace.Notes())
	}
}
