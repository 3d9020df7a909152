package decode

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTarIsRefused(t *testing.T) {
	for _, format := range []tar.Format{tar.FormatGNU, tar.FormatPAX} {
		var plain, zipped bytes.Buffer
		if err := tar.NewWriter(&plain).WriteHeader(&tar.Header{Name: "client.log", Format: format}); err != nil {
			t.Fatal(err)
		}
		z := gzip.NewWriter(&zipped)
		_, _ = z.Write(plain.Bytes())
		_ = z.Close()
		for _, archive := range []*bytes.Buffer{&plain, &zipped} {
			if _, _, err := sniff(archive, false); err == nil || err.Error() != "is a tar archive; unpack it first" {
				t.Errorf("%v: got %v", format, err)
			}
		}
	}
}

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
	trace := Open(t.Context(), []string{dir}, Options{})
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
