package lines

import (
	"bytes"
	"encoding/csv"
	"slices"
	"strconv"
)

// maxTitleLines is how much may stand above the header of a table.
const maxTitleLines = 4

// A table is the stage that turns rows of CSV and of logfmt into JSON objects, so that the next
// stage has one kind of record to look into.
type table struct {
	sampler
	// comma is 0 unless the block is CSV.
	comma  byte
	names  []string
	header int // the number of its line, or 0

	row    Line // as far as it has come
	object []byte
}

func (t *table) isIdle() bool { return t.comma == 0 && t.sampler.isIdle() }

func (t *table) next() (*Line, error) {
	for {
		line, err := t.read(t.learn)
		switch {
		case hasEnded(err) && t.row.Number > 0:
			row := t.row
			line, t.row = &row, Line{}
		case err != nil:
			return nil, err
		case t.comma == 0 || line.Fence || line.Number < t.header:
			t.fromLogfmt(line)
			return line, nil
		case line.Number == t.header:
			continue
		case !t.gather(line):
			continue
		}
		if cells := cellsOf(line.Text, t.comma); len(cells) > 0 {
			t.object = t.object[:0]
			for i, cell := range cells[:min(len(cells), len(t.names))] {
				t.object = appendQuoted(appendKey(t.object, []byte(t.names[i])), []byte(cell))
			}
			t.object = append(t.object, '}')
			line.Text, line.stored = t.object, false
		}
		return line, nil
	}
}

// gather reports whether line ends a row, which takes several if a cell has line breaks. It then holds all of it.
func (t *table) gather(line *Line) bool {
	if t.row.Number > 0 {
		t.row.Text = append(t.row.Text, '\n')
	}
	return t.row.join(line, (t.row.Number > 0) != (bytes.Count(line.Text, []byte(`"`))%2 == 1) && !line.Clipped)
}

func cellsOf(row []byte, comma byte) []string {
	reader := csv.NewReader(bytes.NewReader(row))
	reader.Comma, reader.LazyQuotes = rune(comma), true
	cells, _ := reader.Read() // lazy quotes leave no error but an empty row
	return cells
}

func (t *table) learn(sample []Line) {
	t.comma = 0
	quoted := hasDoubledQuotes(sample)
	for i, line := range sample[:min(len(sample), maxTitleLines+1)] {
		for _, comma := range []byte(",;\t") {
			if t.tryHeader(line, comma, sample[i+1:], quoted) || quoted && i == 0 && t.tryWithoutHeader(sample, comma) {
				t.comma = comma
				return
			}
		}
	}
}

func (t *table) tryHeader(line Line, comma byte, rows []Line, quoted bool) bool {
	const maxNameLength = 64
	if len(line.Text) == 0 || !quoted && bytes.IndexByte(line.Text, comma) < 0 || bytes.ContainsAny(line.Text, "<{=:") {
		return false
	}
	t.names, t.header = cellsOf(line.Text, comma), line.Number
	if slices.ContainsFunc(t.names, func(name string) bool { return len(name) > maxNameLength || name != "" && isDigit(name[0]) }) {
		return false
	}
	// Prose has commas too.
	return (quoted || slices.ContainsFunc(t.names, func(name string) bool { return isTimeKey([]byte(name)) })) && t.fits(rows, comma)
}

func (t *table) tryWithoutHeader(rows []Line, comma byte) bool {
	t.names, t.header = cellsOf(rows[0].Text, comma), 0
	for i := range t.names {
		t.names[i] = strconv.Itoa(i)
	}
	return (len(t.names) > 1 || comma == '\t') && t.fits(rows, comma)
}

// hasDoubledQuotes finds a quote inside a quoted cell.
func hasDoubledQuotes(rows []Line) bool {
	return slices.ContainsFunc(rows, func(row Line) bool {
		if !bytes.HasSuffix(row.Text, []byte(`"`)) {
			return false
		}
		before, cell, _ := bytes.Cut(row.Text, []byte(`"`))
		return (len(before) == 0 || bytes.ContainsAny(before[len(before)-1:], ",;\t")) && bytes.Contains(cell, []byte(`""`))
	})
}

// fits reports whether nearly all rows have a cell for each name.
func (t *table) fits(rows []Line, comma byte) bool {
	var probe table
	good, bad := 0, 0
	for _, row := range rows {
		if row.Fence || !probe.gather(&row) || len(bytes.Trim(row.Text, string(comma)+" ")) == 0 {
			continue
		}
		if len(cellsOf(row.Text, comma)) == len(t.names) && (len(t.names) > 1 || row.Text[0] == '"' || !bytes.Contains(row.Text, []byte(`"`))) {
			good++
		} else if bad++; bad > 1+len(rows)/10 {
			return false
		}
	}
	return good > 2*bad
}

// fromLogfmt converts a line that is nothing but key=value pairs.
func (t *table) fromLogfmt(line *Line) {
	t.object = t.object[:0]
	pairs := 0
	for rest := line.Text; len(rest) > 0; pairs++ {
		key := rest[:wordLength(rest)]
		if len(key) == 0 || len(key) == len(rest) || rest[len(key)] != '=' {
			return
		}
		rest = rest[len(key)+1:]
		t.object = appendKey(t.object, key)
		length := quotedLength(rest)
		if length > 0 {
			t.object = append(t.object, rest[:length]...)
		} else {
			value, _, _ := bytes.Cut(rest, []byte(" "))
			t.object, length = appendQuoted(t.object, value), len(value)
		}
		if rest = rest[length:]; len(rest) > 0 && rest[0] != ' ' {
			return
		}
		rest = bytes.TrimLeft(rest, " ")
	}
	// A tag that was wrapped leaves lines of attributes, which are pairs too.
	if pairs > 1 && (bytes.Contains(t.object, []byte(`"msg":`)) || startsWithTimeKey(line.Text)) {
		if !line.Clipped {
			t.object = append(t.object, '}')
		}
		line.Text, line.stored = t.object, false
	}
}

func startsWithTimeKey(text []byte) bool {
	key := text[:wordLength(text)]
	return isTimeKey(key) || string(key) == "level"
}

// quotedLength measures the string that text begins with, which runs to the end if it is not closed.
func quotedLength(text []byte) int {
	if len(text) == 0 || text[0] != '"' {
		return 0
	}
	for i := 1; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return len(text)
}

func appendKey(object, key []byte) []byte {
	separator := byte(',')
	if len(object) == 0 {
		separator = '{'
	}
	return append(appendQuoted(append(object, separator), key), ':')
}

// appendQuoted escapes no more than package jsonscan needs, and so keeps text that is not UTF-8.
func appendQuoted(out, text []byte) []byte {
	out = append(out, '"')
	for _, c := range text {
		switch c {
		case '"', '\\':
			out = append(out, '\\', c)
		case '\n':
			out = append(out, `\n`...)
		default:
			out = append(out, c)
		}
	}
	return append(out, '"')
}
