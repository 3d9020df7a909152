package textfile_test

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/calltrace/calltrace/decode/internal/textfile"
)

func TestNewReader(t *testing.T) {
	for saved, want := range map[string]string{
		"":                           "",
		"a":                          "a",
		"abé\n":                      "abé\n",
		"\xef\xbb\xbfabé":            "abé",
		"\xff\xfea\x00b\x00\xe9\x00": "abé",
		"\xfe\xff\x00a\x00b\x00\xe9": "abé",
		"a\x00b\x00\xe9\x00":         "abé",
		"\x00a\x00b\x00\xe9":         "abé",
		"\x00\x00\x00\x01":           "\x00\x00\x00\x01",
	} {
		for _, r := range []io.Reader{strings.NewReader(saved), iotest.OneByteReader(strings.NewReader(saved))} {
			if got, err := io.ReadAll(textfile.NewReader(r)); string(got) != want || err != nil {
				t.Errorf("%q gives %q, %v; want %q", saved, got, err, want)
			}
		}
	}
}

func TestShortLineIsNotHeldBack(t *testing.T) {
	errBlocked := errors.New("a pipe would block here")
	r := textfile.NewReader(io.MultiReader(strings.NewReader("a\n"), iotest.ErrReader(errBlocked)))
	buffer := make([]byte, 16)
	if n, err := r.Read(buffer); string(buffer[:n]) != "a\n" || err != nil {
		t.Errorf("got %q, %v", buffer[:n], err)
	}
}

func TestStripColour(t *testing.T) {
	for coloured, want := range map[string]string{
		"plain":                          "plain",
		"\x1b[36mkey=\x1b[0mvalue\x1b[K": "key=value",
		"\x1b[38;5;1ma\x1b(B\x1b[m":      "a",
		"name=\"\x1b\" id":               `name="" id`,
		"cut\x1b[3":                      "cut",
	} {
		if got := textfile.StripColour([]byte(coloured)); string(got) != want {
			t.Errorf("%q gives %q, want %q", coloured, got, want)
		}
	}
}

func FuzzStripColour(f *testing.F) {
	f.Add([]byte("\x1b[36ma\x1b\x1b[0m\x1b["))
	f.Fuzz(func(t *testing.T, line []byte) {
		if got := textfile.StripColour(line); bytes.IndexByte(got, 0x1b) >= 0 {
			t.Errorf("%q still has an escape", got)
		}
	})
}
