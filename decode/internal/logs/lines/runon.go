package lines

import (
	"bytes"
	"slices"

	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

// A runOn is the stage that parts records which have lost their line breaks, as they do in inline
// code and in chat, or which have \n for them, as in a string that a program printed.
type runOn struct {
	sampler
	active bool
	// whole is the line being parted, and rest what is left of its text.
	whole, piece Line
	rest         []byte
}

func (r *runOn) isIdle() bool { return !r.active && len(r.rest) == 0 && r.sampler.isIdle() }

func (r *runOn) next() (*Line, error) {
	if len(r.rest) == 0 {
		line, err := r.read(r.learn)
		if err != nil || !r.active || !runsOn(line.Text) {
			return line, err
		}
		r.whole, r.rest = *line, line.Text
	}
	r.piece = r.whole
	text, rest := cutRecord(r.rest)
	if r.piece.Text, r.rest = text[:len(text):len(text)], rest; len(rest) > 0 {
		r.piece.Clipped, r.piece.TooLong = false, false
	}
	return &r.piece, nil
}

func (r *runOn) learn(sample []Line) {
	r.active = slices.ContainsFunc(sample, func(line Line) bool { return runsOn(line.Text) })
}

// runsOn reports whether a record begins after the end of a stanza, or of another record.
func runsOn(text []byte) bool {
	for record, rest := cutRecord(text); len(rest) > 0; record, rest = cutRecord(rest) {
		if bytes.HasSuffix(record, []byte(">")) || bytes.HasSuffix(record, []byte("}")) {
			return true
		}
	}
	return false
}

// cutRecord parts text before the second record in it. What stands in quotes begins none, since it
// may be a display name or a field.
func cutRecord(text []byte) (record, rest []byte) {
	quoted := false
	for i, c := range text {
		gap := 1
		switch {
		case c == '"' && (i == 0 || text[i-1] != '\\' || text[0] != '{'):
			quoted = !quoted
			continue
		case quoted || i == 0:
			continue
		case c == '\\' && bytes.HasPrefix(text[i:], []byte(`\n`)):
			gap = len(`\n`)
		case c == '{' && text[i-1] == '}':
			gap = 0
		case c != ' ':
			continue
		}
		if rest = text[i+gap:]; beginsTimed(rest) || text[i-1] == '}' && bytes.HasPrefix(rest, []byte(`{"level":`)) {
			return text[:i], rest
		}
	}
	return text, nil
}

// beginsTimed reports whether text begins with a time and, soon after it, a level.
func beginsTimed(text []byte) bool {
	const reach = 48
	text = bytes.TrimPrefix(text, []byte("["))
	if len(text) == 0 || !isDigit(text[0]) {
		return false
	}
	_, length := stamp.Prefix(text)
	if length == 0 {
		return false
	}
	head, _, _ := bytes.Cut(text[length:min(len(text), length+reach)], []byte("<"))
	level, _ := LevelWord(head)
	return level >= 0 && stamp.Last(head[:level]).Kind == stamp.None
}
