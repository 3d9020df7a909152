package textfile

import "bytes"

const escape = 0x1b

// HasColour reports whether StripColour would change text.
func HasColour(text []byte) bool { return bytes.IndexByte(text, escape) >= 0 }

// StripColour removes ANSI escape sequences from a line, in place, and returns what is left.
func StripColour(line []byte) []byte {
	at := bytes.IndexByte(line, escape)
	if at < 0 {
		return line
	}
	kept, rest := line[:at], line[at:]
	for {
		rest = rest[sequenceLength(rest):]
		at = bytes.IndexByte(rest, escape)
		if at < 0 {
			return append(kept, rest...)
		}
		kept, rest = append(kept, rest[:at]...), rest[at:]
	}
}

// sequenceLength measures the sequence that text starts with. A stray ESC counts alone, so that
// one in a display name cannot swallow the text after it.
func sequenceLength(text []byte) int {
	if bytes.HasPrefix(text, []byte("\x1b(B")) { // part of what `tput sgr0` prints
		return 3
	}
	if len(text) < 2 || text[1] != '[' {
		return 1
	}
	for i := 2; i < len(text); i++ {
		switch c := text[i]; {
		case 'A' <= c && c <= 'Z', 'a' <= c && c <= 'z':
			return i + 1
		case c < '0' || c > '?':
			return i
		}
	}
	return len(text)
}
