package textfile

import (
	"bufio"
	"bytes"
	"io"
)

// EndLinesWithLF turns each CR that no LF follows into an LF. Offsets stay as they are.
func EndLinesWithLF(r io.Reader) io.Reader { return newlineReader{bufio.NewReader(r)} }

type newlineReader struct{ source *bufio.Reader }

func (r newlineReader) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	for rest := p[:n]; ; {
		at := bytes.IndexByte(rest, '\r')
		if at < 0 {
			return n, err
		}
		next := rest[at+1:]
		if len(next) == 0 && err == nil {
			next, err = r.source.Peek(1)
		}
		if len(next) > 0 && next[0] != '\n' {
			rest[at] = '\n'
		}
		rest = rest[at+1:]
	}
}
