package lines

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// maxDigits is the length of the largest line number.
const maxDigits = 9

// stripPlace removes what grep -n, grep -H and cat -n put before a line. The files that grep names are origins.
func stripPlace(line *Line) {
	text := line.Text
	if len(text) == 0 || text[0] == '{' || text[0] == '<' || text[0] == '[' || isBareClock(text) {
		return
	}
	separators := ":-\t"
	if text[0] == ' ' {
		text, separators = bytes.TrimLeft(text, " "), "\t"
	}
	if rest, found := cutNumber(text, separators); found {
		line.Text = rest
		return
	}
	if line.Text[0] == ' ' || len(text) > 2 && text[2] == ':' || startsWithTime(text) {
		return
	}
	if name, rest, found := cutFile(text); found {
		line.Origin, line.Text = name, rest
	}
}

// isBareClock knows "23:59:59.469 [" by its shape, as most lines of most logs begin.
func isBareClock(text []byte) bool {
	return len(text) > 13 && text[2] == ':' && text[5] == ':' && text[8] == '.' && text[13] == '['
}

// cutNumber removes a line number that ends in one of the separators.
func cutNumber(text []byte, separators string) (rest []byte, found bool) {
	digits := 0
	for digits < len(text) && isDigit(text[digits]) {
		digits++
	}
	if digits == 0 || digits > maxDigits || digits == len(text) || text[0] == '0' || !bytes.ContainsAny(text[digits:digits+1], separators) {
		return nil, false
	}
	rest = text[digits+1:]
	_, length := stamp.Prefix(text)
	if length == 0 {
		return rest, true
	}
	// A small number and the start of a clock read as a clock too. Only voip-cli prints no hour.
	if text[digits] != ':' || (bytes.Count(text[:length], []byte(":")) < 3 && !bytes.HasPrefix(text[length:], []byte(" pid="))) {
		return nil, false
	}
	_, length = stamp.Prefix(rest)
	return rest, length > 0 && (length == len(rest) || !isDigit(rest[length]))
}

// cutFile removes "client.log:15:", "client.log-15-" or "client.log:".
func cutFile(text []byte) (name, rest []byte, found bool) {
	length := wordLength(text)
	for i, c := range text[:length] {
		if c == '-' && isLogName(text[:i]) {
			if rest, found = cutNumber(text[i+1:], "-"); found {
				return text[:i], rest, true
			}
		}
	}
	if name = text[:length]; length == len(text) || text[length] != ':' {
		return nil, nil, false
	}
	// A logger's own "main.go:31: " has a space after it.
	rest, found = cutNumber(text[length+1:], ":")
	if found && (isLogName(name) || bytes.ContainsAny(name, "./") && !bytes.HasPrefix(rest, []byte(" "))) {
		return name, rest, true
	}
	return name, text[length+1:], isLogName(name)
}

func isLogName(name []byte) bool {
	name = bytes.TrimRight(bytes.TrimSuffix(name, []byte(".gz")), ".-0123456789") // as rotated
	switch string(name[max(bytes.LastIndexByte(name, '.'), 0):]) {
	case ".log", ".txt", ".out", ".err", ".json", ".jsonl", ".ndjson", ".xml", ".yaml":
		return true
	}
	return false
}

func startsWithTime(text []byte) bool {
	_, length := stamp.Prefix(text)
	return length > 0
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
