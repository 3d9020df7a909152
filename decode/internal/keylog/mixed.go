package keylog

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"regexp"

	"github.com/calltrace/calltrace/decode/internal/textfile"
)

// A key line in a client's log, with the logger's own words, is within these lengths.
const (
	minKeyLine = len(callLabel) + 64
	maxKeyLine = 4 << 10
)

// logged matches a stanza, or a logger's level.
var logged = regexp.MustCompile(`(<|\\u003c)[a-z:]+ [a-z_-]+=|\b(DEBUG|TRACE|INFO|DBG|INF)\b|"level":|node transport `)

// HasLogLines reports whether text has lines of a client's log that are not keys.
func HasLogLines(text []byte) bool {
	for line := range bytes.Lines(text) {
		if line[0] != '#' && !MayHoldKey(line) && logged.Match(line) {
			return true
		}
	}
	return false
}

// MayHoldKey is quick enough to be asked of every line of a log.
func MayHoldKey(line []byte) bool {
	if len(line) < minKeyLine || len(line) > maxKeyLine {
		return false
	}
	for {
		at := bytes.IndexByte(line, '_')
		if at < 0 {
			return false
		}
		if before := line[:at]; bytes.HasSuffix(before, []byte("WA")) || bytes.HasSuffix(before, []byte("CLIENT")) || bytes.HasSuffix(before, []byte("SERVER")) {
			return true
		}
		line = line[at+1:]
	}
}

// TakeLine adds the key in a line of a client's log, and reports whether there was one.
// A stanza has none, whatever its sender wrote in it.
func (l *Log) TakeLine(input string, line []byte) bool {
	if !MayHoldKey(line) || bytes.Contains(line, []byte("</")) || bytes.Contains(line, []byte(`\u003c/`)) {
		return false
	}
	label, values := split(string(textfile.StripColour(bytes.Clone(line))))
	return label != "" && l.addKey(input, label, values) == nil
}

// Glean adds the keys that are printed among the lines of a client's log. Whatever is wrong with
// the log is left for its own reader to report.
func (l *Log) Glean(input string, r io.Reader) {
	lines := bufio.NewReaderSize(textfile.EndLinesWithLF(textfile.NewReader(r)), 4*maxLine)
	for {
		line, err := lines.ReadSlice('\n')
		l.TakeLine(input, line)
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return
		}
	}
}
