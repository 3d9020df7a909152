package stored

import (
	"bufio"
	"fmt"
	"unicode"
	"unicode/utf16"
)

// asciiJSON escapes all but ASCII in whole lines of JSON. The file then survives any editor or
// bug tracker, and a display name cannot control the terminal of whoever prints it.
type asciiJSON struct{ w *bufio.Writer }

// Write leaves errors to the Flush of its writer, which keeps the first.
func (a asciiJSON) Write(line []byte) (int, error) {
	for _, r := range string(line) {
		if r < unicode.MaxASCII {
			_ = a.w.WriteByte(byte(r))
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			fmt.Fprintf(a.w, `\u%04x`, unit)
		}
	}
	return len(line), nil
}
