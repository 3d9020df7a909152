package unpack_test

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/calltrace/calltrace/decode/internal/unpack"
)

// The files in testdata were made by the usual command-line tools. Each text is two streams, joined with cat.
const text = "first line\nsecond line\n"

var compressors = []string{"gzip", "xz", "zstd", "lz4", "bzip2"}

func fixture(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func decompress(data []byte) (string, error) {
	content, err := unpack.Decompress(bytes.NewReader(data))
	if err != nil {
		return "", err
	}
	whole, err := io.ReadAll(content)
	return string(whole), err
}

// list gives a line for each member.
func list(data []byte) (string, error) {
	content, err := unpack.Decompress(bytes.NewReader(data))
	if err != nil {
		return "", err
	}
	archive, err := unpack.Open(content, func() error { return nil })
	if err != nil {
		return "", err
	}
	defer archive.Close()
	var out strings.Builder
	for _, member := range archive.Members {
		var whole []byte
		if member.Content != nil {
			whole, _ = io.ReadAll(io.LimitReader(member.Content, 100))
		}
		fmt.Fprintf(&out, "%s %q %v\n", member.Name, whole, member.Err)
	}
	return out.String(), nil
}

func tarOf(headers ...tar.Header) []byte {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, header := range headers {
		_ = w.WriteHeader(&header)
		_, _ = io.WriteString(w, text)
	}
	_ = w.Flush()
	return out.Bytes()
}

func TestDecompress(t *testing.T) {
	for _, name := range compressors {
		data := fixture(t, "text."+name)
		if got, err := decompress(data); got != text || err != nil {
			t.Errorf("%s gives %q, %v", name, got, err)
		}
		if got, err := decompress(data[:len(data)-9]); !strings.HasPrefix(text, got) || err == nil {
			t.Errorf("%s, cut short, gives %q, %v", name, got, err)
		}
	}
	if got, err := decompress([]byte("BZh is how a line can begin")); err != nil || len(got) == 0 {
		t.Errorf("text gives %q, %v", got, err)
	}
}

func TestNestedArchive(t *testing.T) {
	want := fmt.Sprintf(`inner.tgz/run/a.log.xz %[1]q <nil>
inner.tgz/run/b.log %[1]q <nil>
inner.tgz/run/link "" is a link or a device
locked.log "" is locked with a password; unpack it first
`, text)
	if got, err := list(fixture(t, "nested.zip")); got != want || err != nil {
		t.Errorf("got\n%s%v", got, err)
	}
}

func TestCutTarKeepsWhatItHas(t *testing.T) {
	data := tarOf(tar.Header{Name: "../../a", Size: int64(len(text))}, tar.Header{Name: "/b", Size: int64(len(text))})
	got, err := list(data[:3*512+5])
	if err != nil || !strings.Contains(got, fmt.Sprintf("a %q <nil>\nb \"first\" unexpected EOF", text)) || strings.Contains(got, "..") {
		t.Errorf("got\n%s%v", got, err)
	}
}

func TestLimits(t *testing.T) {
	var huge, crowded bytes.Buffer
	w := zip.NewWriter(&huge)
	_, _ = w.CreateRaw(&zip.FileHeader{Name: "a", UncompressedSize64: 3 << 30})
	_ = w.Close()
	w = zip.NewWriter(&crowded)
	for i := range 10_001 {
		_, _ = w.CreateRaw(&zip.FileHeader{Name: fmt.Sprint(i)})
	}
	_ = w.Close()
	deep := tarOf(tar.Header{Name: "a", Size: int64(len(text))})
	for range 7 {
		var out bytes.Buffer
		z := gzip.NewWriter(&out)
		_, _ = z.Write(deep)
		_ = z.Close()
		deep = out.Bytes()
	}
	for name, c := range map[string]struct {
		data []byte
		want string
	}{
		"zip size": {huge.Bytes(), "2 GiB"}, "tar size": {tarOf(tar.Header{Name: "a", Size: 3 << 30}), "2 GiB"},
		"members": {crowded.Bytes(), "10000 members"}, "nesting": {deep, "6 times over"},
	} {
		if _, err := list(c.data); !errors.Is(err, unpack.ErrLimit) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s gives %v", name, err)
		}
	}
}

func TestEndlessStreamIsStopped(t *testing.T) {
	encoder, _ := zstd.NewWriter(nil)
	packed := bytes.Repeat(encoder.EncodeAll(make([]byte, 8<<20), nil), 1000)
	content, err := unpack.Decompress(bytes.NewReader(packed))
	if err != nil {
		t.Fatal(err)
	}
	if n, err := io.Copy(io.Discard, content); !errors.Is(err, unpack.ErrLimit) || n > 1<<30 {
		t.Errorf("read %d bytes, then %v", n, err)
	}
}

func FuzzOpen(f *testing.F) {
	f.Add(fixture(f, "nested.zip"))
	f.Add(tarOf(tar.Header{Name: "a", Size: int64(len(text))}))
	for _, name := range compressors {
		f.Add(fixture(f, "text."+name))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if got, _ := list(data); strings.HasPrefix(got, "/") || strings.HasPrefix(got, "../") {
			t.Errorf("a name leaves the archive: %s", got)
		}
	})
}
