// Package markdown draws reports and diffs as GitHub-flavoured Markdown, for a pull request or a bug report.
// Text from a trace is hostile, and reaches a page only through escape, fence or label.
package markdown

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
)

var (
	markup = strings.NewReplacer(
		"&", "&amp;", "<", "&lt;", ">", "&gt;", `\`, `\\`, "`", "\\`", "*", `\*`, "_", `\_`, "[", `\[`, "]", `\]`,
		"|", `\|`, "#", `\#`, "~", `\~`, "$", `\$`,
	)
	// magic matches what a forge turns into a link, a mention or an emoji even when it is escaped.
	magic = regexp.MustCompile(`(?i)@[\pL\pN]|://|www\.|#\d|:[a-z_+-]+:`)
	// opener matches what starts a list or a rule at the beginning of a line.
	opener = regexp.MustCompile(`^(\d*)([-+=]|[.)] )`)
)

// escape makes text safe anywhere in a line, table cells included.
func escape(text string) string {
	const wordJoiner = "\u2060"
	text = magic.ReplaceAllStringFunc(model.Printable(text), func(found string) string { return found[:1] + wordJoiner + found[1:] })
	text = strings.ReplaceAll(markup.Replace(strings.TrimSpace(text)), wordJoiner, "&#8288;")
	return opener.ReplaceAllString(text, `$1\$2`)
}

type page struct{ bytes.Buffer }

// linef writes a line of our own markup, with each of texts escaped.
func (p *page) linef(format string, texts ...string) {
	escaped := make([]any, len(texts))
	for i, text := range texts {
		escaped[i] = escape(text)
	}
	fmt.Fprintf(p, format+"\n", escaped...)
}

// blockf is linef for a heading or a paragraph.
func (p *page) blockf(format string, texts ...string) { p.linef(format+"\n", texts...) }

func (p *page) table(header []string, rows [][]string) {
	if len(rows) == 0 {
		return
	}
	format := "|" + strings.Repeat(" %s |", len(header))
	p.linef(format, header...)
	p.WriteString("|" + strings.Repeat("---|", len(header)) + "\n")
	for _, row := range rows {
		p.linef(format, row...)
	}
	p.WriteByte('\n')
}

// list writes each item after a bold lead.
func (p *page) list(lead string, items []string) {
	for _, item := range items {
		p.linef("- **%s:** %s", lead, item)
	}
	if len(items) > 0 {
		p.WriteByte('\n')
	}
}

// fence writes lines verbatim, between more backticks than any of them holds.
func (p *page) fence(indent, language string, lines []string) {
	ticks := "```"
	for _, line := range lines {
		for strings.Contains(line, ticks) {
			ticks += ticks
		}
	}
	p.WriteString(indent + ticks + language + "\n")
	for _, line := range lines {
		p.WriteString(indent + model.Printable(line) + "\n")
	}
	p.WriteString(indent + ticks + "\n\n")
}
