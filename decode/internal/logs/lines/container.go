package lines

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// pieces joins the records in which container runtimes and go test store output. They split long lines.
type pieces struct {
	text    []byte
	first   int // the line of the first piece, or 0 when none is held
	members jsonscan.Members
}

// join unwraps a record of Docker's json-file, Kubernetes' CRI format, go test -json or
// journalctl -o json, and leaves other lines alone.
// It returns false when the line goes on in the next record.
func (p *pieces) join(line *Line) bool {
	var ended bool
	if p.first == 0 {
		p.text = p.text[:0]
	}
	if mayWrap(line.Text) {
		p.members, _ = jsonscan.Value(line.Text).Members(p.members)
		switch fields := p.members; {
		case fields.Get("log").IsString():
			ended = p.add(fields.Get("log"))
		case fields.Has("Action") && fields.Get("Output").IsString():
			ended, line.Outer = p.add(fields.Get("Output")), stamp.Field(fields.Get("Time").Raw())
		case fields.Has("MESSAGE") && !fields.Get("MESSAGE").Is("null"):
			p.add(fields.Get("MESSAGE"))
			ended, line.Outer = true, stamp.Epoch(fields.Get("__REALTIME_TIMESTAMP").Raw())
			line.Origin = fields.Get("_PID").Raw()
		default:
			return true
		}
	} else {
		piece, partial, isRecord := criRecord(line.Text)
		if !isRecord {
			return true
		}
		p.text, ended = append(p.text, piece...), !partial
	}
	if p.first == 0 {
		p.first = line.Number
	}
	return (ended || len(p.text) >= MaxLength) && p.flush(line)
}

// mayWrap looks at a JSON object's first key. Those of go test and journald begin as no logger's do.
func mayWrap(text []byte) bool {
	if len(text) == 0 || text[0] != '{' {
		return false
	}
	key, quoted := bytes.CutPrefix(afterSpace(text[1:]), []byte(`"`))
	return quoted && len(key) > 0 && (key[0] == '_' || 'A' <= key[0] && key[0] <= 'Z' || bytes.HasPrefix(key, []byte(`log":`)))
}

// add appends a string, or the list of bytes that journald makes of coloured text, and reports whether it ends a line.
func (p *pieces) add(piece jsonscan.Value) (ended bool) {
	if piece.IsString() {
		p.text = jsonscan.AppendUnescaped(p.text, piece.Raw())
	} else {
		for number := range bytes.FieldsFuncSeq(piece, func(r rune) bool { return r < '0' || r > '9' }) {
			p.text = append(p.text, byte(jsonscan.Value(number).Int()))
		}
	}
	p.text, ended = bytes.CutSuffix(p.text, []byte("\n"))
	return ended
}

// flush puts the pieces that are held, if any, into line.
func (p *pieces) flush(line *Line) bool {
	if p.first == 0 {
		return false
	}
	line.Number, line.Text, line.TooLong = p.first, p.text, len(p.text) >= MaxLength
	p.first = 0
	return true
}

// criRecord reads "2026-12-20T01:27:05.1Z stdout F text", where P in place of F marks a partial line.
func criRecord(text []byte) (piece []byte, partial, isRecord bool) {
	if !startsWithDate(text) {
		return nil, false, false
	}
	_, length := stamp.Prefix(text)
	rest := text[length:]
	for _, marker := range [...]string{" stdout F", " stderr F", " stdout P", " stderr P"} {
		if piece, isRecord = bytes.CutPrefix(rest, []byte(marker)); isRecord {
			return bytes.TrimPrefix(bytes.TrimSuffix(piece, []byte("\r")), []byte(" ")), marker[len(marker)-1] == 'P', true
		}
	}
	return nil, false, false
}

func startsWithDate(text []byte) bool {
	return len(text) > len("2026-12-20") && text[0] == '2' && (text[4] == '-' || text[4] == '/')
}
