// Package text draws reports for a terminal, at most Width columns wide.
package text

import (
	"bytes"
	"strings"

	"github.com/mattn/go-runewidth"
	"github.com/olekukonko/tablewriter"
	"github.com/olekukonko/tablewriter/renderer"
	"github.com/olekukonko/tablewriter/tw"

	"github.com/calltrace/calltrace/render/internal/model"
)

// Width is the number of columns that a report is laid out for.
const Width = 100

// A Style is an SGR parameter string.
type Style string

// The styles.
const (
	Plain  Style = ""
	Bold   Style = "1"
	Dim    Style = "2"
	Red    Style = "1;31"
	Yellow Style = "33"
	Green  Style = "32"
	Cyan   Style = "36"
)

// SeverityStyle is the colour of a severity.
func SeverityStyle(severity string) Style {
	switch severity {
	case "error":
		return Red
	case "warning":
		return Yellow
	case "note":
		return Cyan
	}
	return Plain
}

// A Page collects lines. All text reaches it through Paint, which makes it safe for a terminal.
type Page struct {
	bytes.Buffer
	Colour bool
}

// Paint escapes text and, if the page has colour, styles it.
func (p *Page) Paint(style Style, text string) string {
	text = model.Printable(text)
	if !p.Colour || style == Plain || text == "" {
		return text
	}
	return "\x1b[" + string(style) + "m" + text + "\x1b[0m"
}

// Line writes pieces that were painted already.
func (p *Page) Line(pieces ...string) {
	p.WriteString(strings.TrimRight(strings.Join(pieces, ""), " "))
	p.WriteByte('\n')
}

// Para writes text wrapped to the page, with its lead hanging out to the left.
func (p *Page) Para(leadStyle Style, lead string, style Style, text string) {
	lead = model.Printable(lead)
	hang := Columns(lead)
	if hang > Width/3 {
		hang = len(lead) - len(strings.TrimLeft(lead, " ")) + 2
	}
	for i, line := range Wrap(text, Width-Columns(lead), Width-hang) {
		if i == 0 {
			p.Line(p.Paint(leadStyle, lead), p.Paint(style, line))
		} else {
			p.Line(strings.Repeat(" ", hang), p.Paint(style, line))
		}
	}
}

// widths treats characters of ambiguous width as narrow whatever the locale, so that output is the same everywhere.
var widths = &runewidth.Condition{StrictEmojiNeutral: true}

// Columns is the width of text on a terminal.
func Columns(text string) int {
	for i := range len(text) {
		if text[i] >= 0x80 {
			return widths.StringWidth(text)
		}
	}
	return len(text)
}

// Pad fills text up to a width.
func Pad(text string, width int) string {
	return text + strings.Repeat(" ", max(0, width-Columns(text)))
}

// Clip shortens text to a width.
func Clip(text string, width int) string { return widths.Truncate(text, width, "…") }

// Wrap breaks text at spaces, into a first line and further lines of the given widths. It returns at least one line.
func Wrap(text string, first, rest int) []string {
	var lines []string
	line, room := "", first
	for word := range strings.FieldsSeq(model.Printable(text)) {
		switch {
		case line == "":
			line = word
		case Columns(line)+1+Columns(word) <= room:
			line += " " + word
		default:
			// A unit stays with its number.
			carried := ""
			if i := strings.LastIndexByte(line, ' '); i > 0 && isUnit(word) {
				line, carried = line[:i], line[i+1:]+" "
			}
			lines, line, room = append(lines, line), carried+word, rest
		}
	}
	return append(lines, line)
}

func isUnit(word string) bool {
	word = strings.TrimRight(word, ",.;)")
	return word == "s" || word == "ms"
}

// Table writes aligned columns of cells that were painted already, leaving out columns with nothing in them.
// A cell may hold several lines.
func (p *Page) Table(indent string, header []string, rows [][]string) {
	var used []int
	for column := range header {
		for _, row := range rows {
			if row[column] != "" {
				used = append(used, column)
				break
			}
		}
	}
	pick := func(row []string) []string {
		cells := make([]string, len(used))
		for i, column := range used {
			cells[i] = row[column]
		}
		return cells
	}
	var drawn bytes.Buffer
	table := tablewriter.NewTable(&drawn,
		tablewriter.WithRenderer(renderer.NewBlueprint(tw.Rendition{
			Borders: tw.BorderNone, Symbols: tw.NewSymbols(tw.StyleNone),
			Settings: tw.Settings{Separators: tw.SeparatorsNone, Lines: tw.LinesNone},
		})),
		tablewriter.WithPadding(tw.Padding{Right: "  ", Overwrite: true}),
		tablewriter.WithRowAutoWrap(tw.WrapNone),
		tablewriter.WithEastAsian(tw.Off),
	)
	titles := pick(header)
	for i, title := range titles {
		titles[i] = p.Paint(Dim, title)
	}
	// The table is built from strings and written to memory, so it cannot fail.
	_ = table.Append(titles)
	for _, row := range rows {
		_ = table.Append(pick(row))
	}
	_ = table.Render()
	for line := range strings.Lines(drawn.String()) {
		p.Line(indent, strings.TrimRight(line, "\n"))
	}
}
