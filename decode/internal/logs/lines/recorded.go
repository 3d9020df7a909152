package lines

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// IsRecorded reports whether text starts as the log of `calltrace record` does.
func IsRecorded(text []byte) bool {
	_, length := stamp.Prefix(text)
	return length > 0 && bytes.HasPrefix(text[length:], []byte(" recorded by calltrace"))
}

// Recorded reports whether the input is such a log. Each line's Outer is then on the clock of the recording's capture.
func (r *Reader) Recorded() bool { return r.input.recorded }

// unstamp takes off the time that the recording added, so that the later stages see what the client printed.
func (r *splitter) unstamp(text []byte) (stamp.Stamp, []byte) {
	if r.count == 1 && IsRecorded(text) {
		r.recorded, text = true, text[:0]
	}
	if !r.recorded {
		return stamp.Stamp{}, text
	}
	when, length := stamp.Prefix(text)
	if length == 0 {
		return when, text
	}
	return when, afterSpace(text[length:])
}
