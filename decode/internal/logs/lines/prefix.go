package lines

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/textfile"
)

const (
	// maxPrefixes allows a quote of a CI job that ran docker compose with timestamps, and then some.
	maxPrefixes = 6
	// maxPrefixLength bounds the search for the end of one prefix.
	maxPrefixLength = 160
)

func (r *Reader) stripPrefixes(line *Line) {
	text := textfile.StripColour(line.Text)
	if len(text) > 0 && text[len(text)-1] <= ' ' {
		text = bytes.TrimRight(text, " \t\r\n")
	}
	// Rotating a log in place leaves zeros before the first line; joining files leaves their marks.
	if len(text) > 0 && (text[0] == 0 || text[0] == 0xef) && !line.TooLong {
		text = bytes.TrimLeft(text, "\x00\ufeff")
	}
	// A lone > is an empty quoted line inside a quote, and the end of a typed tag elsewhere.
	r.quoted = bytes.HasPrefix(text, []byte("> ")) || (r.quoted && string(text) == ">")
	if r.quoted {
		for string(text) == ">" || bytes.HasPrefix(text, []byte("> ")) {
			text = afterSpace(text[1:])
		}
	}
	if line.Text = text; r.quoted {
		stripPlace(line)
	}
	for range maxPrefixes {
		if len(line.Text) == 0 || !stripPrefix(line) {
			break
		}
	}
}

func stripPrefix(line *Line) bool {
	text := line.Text
	switch {
	case text[0] == '{', text[0] == '<', text[0] == ' ', len(text) > 2 && text[2] == ':':
		return false // JSON, XML, a continuation, a time of day: nearly all lines of a bare log
	case startsWithDate(text):
		return stripDate(line)
	}
	return stripService(line) || stripPod(line) || stripSyslog(line) || stripJob(line)
}

// stripDate removes the time that docker, kubectl, GitHub Actions, pm2 and journalctl -o short-iso add.
func stripDate(line *Line) bool {
	outer, length := stamp.Prefix(line.Text)
	if length == 0 {
		return false
	}
	line.Outer = outer
	line.Text = afterSpace(bytes.TrimPrefix(line.Text[length:], []byte(":")))
	stripProcess(line, line.Text)
	return true
}

// stripService removes "client-1  | " of docker compose and "0|client  | " of pm2.
func stripService(line *Line) bool {
	length := wordLength(line.Text)
	if length+1 < len(line.Text) && line.Text[length] == '|' {
		length += 1 + wordLength(line.Text[length+1:])
	}
	rest, found := bytes.CutPrefix(bytes.TrimLeft(line.Text[length:], " "), []byte("|"))
	if length == 0 || !found {
		return false
	}
	line.Origin, line.Text = line.Text[:length], afterSpace(rest)
	return true
}

// stripPod removes "[pod/name/container] " of kubectl logs --prefix.
func stripPod(line *Line) bool {
	if !bytes.HasPrefix(line.Text, []byte("[pod/")) {
		return false
	}
	pod, rest, found := bytes.Cut(line.Text[1:], []byte("]"))
	if found {
		line.Origin, line.Text = pod, afterSpace(rest)
	}
	return found
}

// stripSyslog removes "Dec 20 01:27:05 host client[812]: ".
func stripSyslog(line *Line) bool {
	const dateLength = len("Dec 20 ")
	text := line.Text
	if len(text) <= dateLength || text[3] != ' ' || text[dateLength-1] != ' ' {
		return false
	}
	_, length := stamp.Prefix(text[dateLength:])
	return length > 0 && stripProcess(line, afterSpace(text[dateLength+length:]))
}

// stripProcess removes "host client[812]: " from the start of text, and makes the rest the line.
func stripProcess(line *Line, text []byte) bool {
	host := wordLength(text)
	if host == 0 || host == len(text) || text[host] != ' ' || isLevel(text[:host]) {
		return false
	}
	process := text[host+1:]
	length := wordLength(process)
	if length < len(process) && process[length] == '[' {
		length += 1 + wordLength(process[length+1:])
		length = min(length+len("]"), len(process))
	}
	rest, found := bytes.CutPrefix(process[length:], []byte(":"))
	if length == 0 || !found || (len(rest) > 0 && rest[0] != ' ') {
		return false
	}
	line.Origin, line.Text = process[:length], afterSpace(rest)
	return true
}

// isLevel tells "DEBUG target: " after a logger's own time from a host and a process.
func isLevel(word []byte) bool {
	switch string(word) {
	case "TRACE", "DEBUG", "INFO", "WARN", "ERROR", "TRC", "DBG", "INF", "WRN", "ERR":
		return true
	}
	return false
}

// stripJob removes "job<TAB>step<TAB>" of gh run view --log. A time always follows.
func stripJob(line *Line) bool {
	head := line.Text[:min(len(line.Text), maxPrefixLength)]
	job, head, _ := bytes.Cut(head, []byte("\t"))
	step, _, found := bytes.Cut(head, []byte("\t"))
	if !found {
		return false
	}
	rest := bytes.TrimPrefix(line.Text[len(job)+len(step)+2:], []byte("\ufeff"))
	if !startsWithDate(rest) {
		return false
	}
	line.Origin, line.Text = job, rest
	return true
}

// afterSpace drops the one space that ends a prefix. Any more are the program's own indentation.
func afterSpace(text []byte) []byte { return bytes.TrimPrefix(text, []byte(" ")) }

func wordLength(text []byte) int {
	for i, c := range text {
		isAlphanumeric := '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z'
		if i == maxPrefixLength || (!isAlphanumeric && c != '-' && c != '_' && c != '.' && c != '/' && c != '@') {
			return i
		}
	}
	return len(text)
}
