package lines

import (
	"bytes"
	"slices"

	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
)

// maxDocumentDepth is the nesting past which text is not taken for an export.
const maxDocumentDepth = 64

// A document finds the records in JSON as it streams by: the outermost value, or the items of any list
// in it. It holds only the record in hand, however the text is laid out and however long the list.
type document struct {
	first Line // its Text is all that is held
	open  []bracket
	// hadRecords is true once an item has been taken, after which what was around it is of no use.
	hadRecords bool
	spread     bool // over several lines
	last       byte // the last that is not white space
}

type bracket struct {
	start, line int
	isList      bool
	// inLoggers is true inside a logger's own record, whose lists are not lists of records.
	inLoggers bool
}

func (d *document) add(line *Line, to *envelope) {
	// An object begins where none is due when the one before was cut short.
	if len(d.open) > 0 && (line.Fence || bytes.HasPrefix(line.Text, []byte("{")) && !d.takesValue()) {
		d.flush(to)
	}
	if len(d.open) == 0 {
		if !startsJSON(line.Text) {
			to.found.add(line)
			return
		}
		text := d.first.Text[:0]
		d.first = *line
		d.first.Text, d.first.Origin, d.first.stored = text, bytes.Clone(line.Origin), false
	}
	d.spread = len(d.open) > 0
	if !d.scan(line, to) || len(d.open) == 0 || !d.spread && (line.Clipped || d.isLoggers(0, len(d.first.Text))) || len(d.first.Text) > MaxLength {
		d.flush(to)
	}
}

func (d *document) takesValue() bool {
	return d.last == ':' || d.open[len(d.open)-1].isList && (d.last == ',' || d.last == '[')
}

func startsJSON(text []byte) bool {
	// Values that are indented further are the fields of some logger's record.
	text = bytes.TrimPrefix(text, []byte("  "))
	if len(text) == 0 || text[0] != '{' && text[0] != '[' {
		return false
	}
	rest := bytes.TrimLeft(text[1:], " ")
	return len(rest) == 0 || rest[0] == '"' || text[0] == '[' && (rest[0] == '{' || rest[0] == '[')
}

// scan reports false if the line cannot be JSON that goes on.
func (d *document) scan(line *Line, to *envelope) bool {
	for text := bytes.TrimSpace(line.Text); len(text) > 0; {
		length := max(quotedLength(text), 1)
		d.first.Text, d.last = append(d.first.Text, text[:length]...), text[0]
		switch text = text[length:]; {
		case d.last == '"':
			if len(text) == 0 && (length == 1 || !bytes.HasSuffix(d.first.Text, []byte(`"`))) {
				return false
			}
		case d.last == '{', d.last == '[':
			inner := bracket{start: len(d.first.Text) - 1, line: line.Number, isList: d.last == '['}
			if len(d.open) > 0 {
				outer := d.open[len(d.open)-1]
				inner.inLoggers = outer.inLoggers || !outer.isList && d.isLoggers(outer.start, inner.start)
			}
			d.open = append(d.open, inner)
		case (d.last == '}' || d.last == ']') && len(d.open) > 0:
			d.close(to)
		}
		if len(d.open) > maxDocumentDepth {
			d.first.Text = append(d.first.Text, text...)
			return false
		}
	}
	return true
}

func (d *document) close(to *envelope) {
	item := d.open[len(d.open)-1]
	if d.open = d.open[:len(d.open)-1]; len(d.open) == 0 || !d.open[len(d.open)-1].isList || item.inLoggers {
		return
	}
	at := d.first
	if at.Number = item.line; to.take(d.first.Text[item.start:], at, 0) {
		to.unwrapped++
		d.first.Text, d.hadRecords = d.first.Text[:item.start], true
	} else if d.hadRecords && len(d.open) == 1 {
		// An item of the outermost list may be of use to a later reader.
		at.Text, d.first.Text = d.first.Text[item.start:], d.first.Text[:item.start]
		to.found.add(&at)
	}
}

// isLoggers judges an unfinished object by its first fields.
func (d *document) isLoggers(start, end int) bool {
	fields, _ := jsonscan.Value(d.first.Text[start:min(end, start+4*maxHead)]).Members(nil)
	return isLoggers(fields)
}

// flush yields what is held, as one line if it is no record.
func (d *document) flush(to *envelope) {
	whole := d.first
	switch {
	case len(whole.Text) == 0:
	case d.hadRecords:
		if last := len(d.open) - 1; last > 0 && !d.open[last].isList { // cut short inside an item
			whole.Number = d.open[last].line
			to.take(whole.Text[d.open[last].start:], whole, 0)
		}
	case whole.Text[0] == '[' && d.takeStrings(to):
	case !to.take(whole.Text, whole, 0):
		to.found.add(&whole)
	case d.spread:
		to.unwrapped++
	}
	d.first.Text, d.open, d.hadRecords, d.spread = d.first.Text[:0], d.open[:0], false, false
}

// takeStrings reads a list of nothing but lines.
func (d *document) takeStrings(to *envelope) bool {
	items, _ := jsonscan.Value(d.first.Text).Members(nil)
	if len(items) < 2 || slices.ContainsFunc(items, func(item jsonscan.Member) bool { return !item.Value.IsString() }) ||
		!slices.ContainsFunc(items, func(item jsonscan.Member) bool { return isLine(item.Value.Raw()) || isIndented(item.Value.Raw()) }) {
		return false
	}
	for _, item := range items {
		to.split(item, d.first)
	}
	to.unwrapped++
	return true
}
