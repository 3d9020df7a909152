// Package textfile undoes what terminals, editors and shells do to saved text:
// byte-order marks, UTF-16 and colour codes.
package textfile

import (
	"bytes"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// sniffLength is how many bytes tell the encodings apart: two UTF-16 code units.
const sniffLength = 4

// NewReader returns r's text as UTF-8 without a byte-order mark. UTF-16 of either byte order is
// recognised with or without its mark; anything else passes through untouched. Nothing is read
// before the first Read, and a pipe is never waited on for more than is needed to decide.
func NewReader(r io.Reader) io.Reader { return &reader{source: r} }

type reader struct {
	source  io.Reader
	decoded io.Reader
}

func (r *reader) Read(p []byte) (int, error) {
	if r.decoded == nil {
		r.decoded = decode(r.source)
	}
	return r.decoded.Read(p)
}

func decode(source io.Reader) io.Reader {
	head := make([]byte, 0, sniffLength)
	for undecided(head) {
		n, err := source.Read(head[len(head):sniffLength])
		head = head[:len(head)+n]
		if err != nil {
			source = Failing(err)
			break
		}
	}
	order, isUTF16 := byteOrder(head)
	if !isUTF16 {
		return io.MultiReader(bytes.NewReader(bytes.TrimPrefix(head, []byte("\xef\xbb\xbf"))), source)
	}
	whole := io.MultiReader(bytes.NewReader(head), source)
	return transform.NewReader(whole, unicode.UTF16(order, unicode.UseBOM).NewDecoder())
}

// undecided reports whether more bytes could still show a mark or UTF-16.
func undecided(head []byte) bool {
	if len(head) < 2 {
		return true
	}
	return len(head) < sniffLength && (head[0] == 0 || head[1] == 0 || string(head) == "\xef\xbb")
}

// byteOrder recognises UTF-16 by its mark, or by two ASCII characters.
func byteOrder(head []byte) (order unicode.Endianness, isUTF16 bool) {
	switch {
	case bytes.HasPrefix(head, []byte("\xff\xfe")):
		return unicode.LittleEndian, true
	case bytes.HasPrefix(head, []byte("\xfe\xff")):
		return unicode.BigEndian, true
	case len(head) < sniffLength:
		return order, false
	case head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		return unicode.LittleEndian, true
	case head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		return unicode.BigEndian, true
	}
	return order, false
}

// Failing returns a reader that repeats an error met while sniffing, to follow the sniffed bytes.
func Failing(err error) io.Reader { return failedReader{err} }

type failedReader struct{ err error }

func (f failedReader) Read([]byte) (int, error) { return 0, f.err }
