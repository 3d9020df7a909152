package lines

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// pieces joins the records in which container runtimes store output. They split a line at 16 kB.
type pieces struct {
	text    []byte
	first   int // the line of the first piece, or 0 when none is held
	members jsonscan.Members
}

// join unwraps a record of Docker's json-file or of Kubernetes' CRI format, and leaves other lines
// alone. It returns false when the line goes on in the next record.
func (p *pieces) join(line *Line) bool {
	var ended bool
	if p.first == 0 {
		p.text = p.text[:0]
	}
	if bytes.HasPrefix(line.Text, []byte(`{"log":"`)) {
		p.members, _ = jsonscan.Value(line.Text).Members(p.members)
		p.text = jsonscan.AppendUnescaped(p.text, p.members.Get("log").Raw())
		p.text, ended = bytes.CutSuffix(p.text, []byte("\n"))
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

// flush puts the pieces that are held, if any, into line.
func (p *pieces) flush(line *Line) bool {
	if p.first == 0 {
		return false
	}
	*line = Line{Number: p.first, Text: p.text, TooLong: len(p.text) >= MaxLength}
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
