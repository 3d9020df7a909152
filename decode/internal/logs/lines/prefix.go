package lines

import (
	"bytes"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// maxColumns allows a CI job that ran docker compose with timestamps under syslog, and then some.
const maxColumns = 16

// A prefix is the stage that learns what a collector put before every line, and takes it off.
//
// It splits lines into fields, and follows them for as long as nearly all have a field of one kind.
// If some lines then go on indented, they are the later lines of records, and all that they share is
// the collector's. If not, the shared fields run into the logger's own time and level, which stay.
type prefix struct {
	sampler
	columns []column
	origin  []byte
	// indent is the white space that all lines begin with, as in a Markdown code block.
	indent []byte
}

// A fieldKind is the punctuation that a field ends in, or one of the following.
type fieldKind byte

const (
	noField    fieldKind = 0
	wordField  fieldKind = 'w'
	timeField  fieldKind = 't'
	levelField fieldKind = 'l'
	// cellField is any text that a tab ends.
	cellField fieldKind = '\t'
)

type column struct {
	kind fieldKind
	// closes is true if a prefix can end here, and names if the field tells one process from another.
	closes, names bool
}

func (p *prefix) isIdle() bool { return len(p.columns)+len(p.indent) == 0 && p.sampler.isIdle() }

func (p *prefix) next() (*Line, error) {
	line, err := p.read(p.learn)
	if err != nil {
		return nil, err
	}
	if line.Text = trimEnd(bytes.TrimPrefix(line.Text, p.indent)); len(p.columns) > 0 && !line.Fence {
		p.strip(line)
	}
	// Some collectors date only the first line of what a program wrote at once.
	if startsWithDate(line.Text) {
		if when, length := stamp.Prefix(line.Text); length > 0 {
			line.Outer, line.Text = when, afterSpace(bytes.TrimPrefix(line.Text[length:], []byte(":")))
		}
	}
	return line, nil
}

// strip takes off as much of the prefix as the line has.
func (p *prefix) strip(line *Line) {
	whole, rest := line.Text, line.Text
	p.origin = append(p.origin[:0], line.Origin...)
	for i, col := range p.columns {
		field, after, kind := nextField(rest, i == 0)
		if kind != col.kind {
			break
		}
		if rest = after; col.names {
			p.origin = append(append(p.origin, ' '), bytes.Trim(field, "[]():|")...)
		}
		if col.closes {
			line.Prefix, line.Text, line.Origin = whole[:len(whole)-len(rest)], rest, afterSpace(p.origin)
		}
	}
	if when := stamp.InHead(line.Prefix); when.Kind != stamp.None {
		line.Outer = when
	}
}

// nextField returns the first field of text, and what follows the one space or tab after it.
func nextField(text []byte, first bool) (field, rest []byte, kind fieldKind) {
	text = bytes.TrimPrefix(text, []byte("\ufeff"))
	if trimmed := bytes.TrimLeft(text, " "); !first || bytes.HasPrefix(trimmed, []byte("*")) || bytes.HasPrefix(trimmed, []byte("#")) {
		text = trimmed
	}
	length, kind := measureField(text[:min(len(text), maxHead)])
	field, rest = text[:length], text[min(length+1, len(text)):]
	switch start, _ := LevelWord(field); {
	case length == 0, length == maxHead:
		return nil, nil, noField
	case start >= 0, isShortLevel(field):
		kind = levelField
	}
	return field, rest, kind
}

func measureField(head []byte) (length int, kind fieldKind) {
	if rest := bytes.TrimLeft(head, "<0123456789"); len(head) > 1 && head[0] == '<' && isDigit(head[1]) && bytes.HasPrefix(rest, []byte(">")) {
		length, _ = measureField(rest) // syslog's priority
		return len(head) - len(rest) + length, wordField
	}
	if len(head) == 0 || head[0] <= ' ' || head[0] == '"' || head[0] == '\'' {
		return 0, noField
	}
	switch bracketed := bytes.TrimPrefix(head, []byte("[")); {
	case head[0] == '{': // labels, as in {app="bot", pod="a"}
		if at := 1 + wordLength(head[1:]); at == 1 || at == len(head) || head[at] != '=' {
			return 0, noField
		}
		length = bytes.IndexByte(head, '}') + 1
	case startsWithTime(bracketed):
		_, length = stamp.Prefix(bracketed)
		if kind = timeField; head[0] == '[' {
			length = max(length, bytes.IndexByte(head, ']'))
		}
	case head[0] == '[':
		if length = max(bytes.IndexByte(head, ']'), 0); bytes.ContainsAny(head[:length], `<{"`) {
			return 0, noField
		}
	default:
		cell, _, found := bytes.Cut(head, []byte("\t"))
		if found && !bytes.HasSuffix(cell, []byte(" ")) && !bytes.ContainsAny(cell, `<{"|`) && stamp.Last(cell).Kind == stamp.None {
			return len(cell), cellField
		}
	}
	for ; length < len(head) && head[length] > ' '; length++ {
		if head[length] == '<' || head[length] == '{' || head[length] == '"' {
			return 0, noField
		}
	}
	switch last := head[max(length, 1)-1]; {
	case kind != noField:
		return length, kind
	case stamp.Epoch(head[:length]).Kind != stamp.None:
		return length, timeField
	case strings.IndexByte(":|])}>-#*;", last) >= 0:
		return length, fieldKind(last)
	}
	return length, wordField
}

func (p *prefix) learn(sample []Line) {
	p.columns = p.columns[:0]
	var rests [][]byte
	for _, line := range sample {
		if len(bytes.TrimSpace(line.Text)) > 0 && !line.Fence {
			rests = append(rests, line.Text)
		}
	}
	p.indent = commonIndent(rests)
	for i := range rests {
		rests[i] = rests[i][len(p.indent):]
	}
	// Other output may stand between prefixed lines, but it does not begin as they do.
	for needed := len(rests)/2 + 1; len(p.columns) < maxColumns; needed = max(1, len(rests)*9/10) {
		col, after := commonColumn(rests, len(p.columns) == 0)
		if len(after) < needed {
			break
		}
		rests = slices.DeleteFunc(after, func(rest []byte) bool { return len(bytes.TrimSpace(rest)) == 0 })
		if p.columns = append(p.columns, col); goesOnIndented(rests) {
			p.columns[len(p.columns)-1].closes = true
			return
		}
	}
	if len(rests) == 0 { // a sentence on its own, which leaves nothing for it to be the prefix of
		p.columns = p.columns[:0]
	}
	if level := slices.IndexFunc(p.columns, func(c column) bool { return c.kind == levelField }); level >= 0 {
		p.columns = p.columns[:level]
		for i := level - 1; i >= max(level-2, 0); i-- {
			if p.columns[i].kind == timeField {
				p.columns = p.columns[:i]
				break
			}
		}
	}
	for len(p.columns) > 0 && !p.columns[len(p.columns)-1].closes {
		p.columns = p.columns[:len(p.columns)-1]
	}
}

func commonIndent(texts [][]byte) (indent []byte) {
	for i, text := range texts {
		if i == 0 {
			indent = text[:len(text)-len(bytes.TrimLeft(text, " \t"))]
		}
		for !bytes.HasPrefix(text, indent) {
			indent = indent[:len(indent)-1]
		}
	}
	return bytes.Clone(indent)
}

// commonColumn finds the commonest kind of first field, and returns what follows it in the lines that have it.
func commonColumn(texts [][]byte, first bool) (col column, after [][]byte) {
	var counts [256]int
	for _, text := range texts {
		if _, _, kind := nextField(text, first); kind != noField {
			if counts[kind]++; counts[kind] > counts[col.kind] {
				col.kind = kind
			}
		}
	}
	values := map[string]bool{}
	col.names = col.kind != timeField && col.kind != levelField
	for _, text := range texts {
		if field, rest, kind := nextField(text, first); kind == col.kind && kind != noField {
			after, values[string(field)] = append(after, rest), true
			col.names = col.names && isName(field)
		}
	}
	// What differs from line to line, like a request's id or the keys of a record, names no process.
	recurs := len(values) <= max(2, len(after)/4)
	col.names = col.names && recurs
	isKey := first && col.kind == ':' && (!recurs || slices.ContainsFunc(after, func(rest []byte) bool { return bytes.IndexAny(rest, `"'`) == 0 }))
	col.closes = col.kind != wordField && col.kind != levelField && !isKey
	return col, after
}

// goesOnIndented tells indentation from the padding of a name before a bar, or of a number or a level.
func goesOnIndented(rests [][]byte) bool {
	indented := 0
	for _, rest := range rests {
		text := bytes.TrimLeft(rest, " \t")
		if _, _, kind := nextField(text, false); len(text) < len(rest) && kind != levelField && kind != '|' && !isDigit(text[0]) {
			indented++
		}
	}
	return indented > 0 && indented < len(rests)
}

// isName turns down numbers, dates, pairs, and the words for a stream or a direction.
func isName(field []byte) bool {
	word := strings.ToLower(string(bytes.Trim(field, "[]():|,")))
	const others = " stdout stderr out err in rx tx recv send sent received jan feb mar apr may jun jul aug sep oct nov dec mon tue wed thu fri sat sun "
	return slices.ContainsFunc(field, isLetter) && !bytes.Contains(field, []byte("=")) && !strings.Contains(others, " "+word+" ")
}

// LevelWord returns where the first level word in head begins and ends, or -1.
func LevelWord(head []byte) (start, end int) {
	for i, c := range head {
		if c < 'D' || c > 'W' || (i > 0 && head[i-1] != ' ' && head[i-1] != '[') {
			continue
		}
		for _, level := range [...]string{"DEBUG", "INFO", "WARN", "ERROR", "TRACE"} {
			if bytes.HasPrefix(head[i:], []byte(level)) {
				return i, i + len(level)
			}
		}
	}
	return -1, -1
}

func isShortLevel(word []byte) bool {
	switch string(word) {
	case "TRC", "DBG", "INF", "WRN", "ERR":
		return true
	}
	return false
}

func wordLength(text []byte) int {
	for i, c := range text {
		if i == maxHead || !isDigit(c) && !isLetter(c) && c != '-' && c != '_' && c != '.' && c != '/' && c != '@' {
			return i
		}
	}
	return len(text)
}
