package lines

import (
	"bytes"
	"html"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/textfile"
)

// marks is the stage that undoes what shows on a line by itself.
type marks struct {
	from   stage
	quoted bool
	// escaped is true once a line has had HTML escapes or curly quotes.
	escaped bool
	// held is the start of a line that a container runtime has split.
	held Line
}

func (m *marks) isIdle() bool { return m.held.Number == 0 && !m.escaped && m.from.isIdle() }

func (m *marks) next() (*Line, error) {
	for {
		line, err := m.from.next()
		if hasEnded(err) && m.held.Number > 0 {
			held := m.held
			m.held = Line{}
			return &held, nil
		} else if err != nil {
			return nil, err
		}
		var escaped bool
		line.Text, escaped = tidy(line.Text, line.TooLong)
		m.escaped = m.escaped || escaped
		m.stripQuote(line)
		stripPlace(line)
		if !startsWithDate(line.Text) || m.joinRuntimeRecord(line) {
			return line, nil
		}
	}
}

// tidy undoes colour and escapes, and reports whether there were escapes.
func tidy(text []byte, tooLong bool) (_ []byte, escaped bool) {
	text = textfile.StripColour(text)
	// Rotating a log in place leaves zeros before the first line; joining files leaves their marks.
	if len(text) > 0 && (text[0] == 0 || text[0] == 0xef) && !tooLong {
		text = bytes.TrimLeft(text, "\x00\ufeff")
	}
	// The first and the last line of a block of HTML share their lines with its tags.
	for len(text) > 0 && text[0] == '<' && (bytes.HasPrefix(text, []byte("<pre>")) || bytes.HasPrefix(text, []byte("<code>"))) {
		_, text, _ = bytes.Cut(text, []byte(">"))
	}
	if len(text) > 0 && text[len(text)-1] == '>' {
		for _, tag := range [...]string{"</details>", "</pre>", "</code>", "<br>"} {
			text = bytes.TrimSuffix(text, []byte(tag))
		}
	}
	head := text[:min(len(text), maxHead)]
	if bytes.IndexByte(head, '&') >= 0 {
		for range 2 { // a page that quotes a page escapes it again
			if isHTMLEscaped(text) {
				text, escaped = []byte(html.UnescapeString(string(text))), true
			}
		}
	}
	if at := bytes.IndexByte(head, '<'); at > 0 && head[at-1] == '\\' {
		text, escaped = []byte(unescapeMarkdown.Replace(string(text))), true
	}
	if isTypeset(head) {
		text, escaped = []byte(straighten.Replace(string(text))), true
	}
	return text, escaped
}

// isHTMLEscaped tells a line that was escaped as a whole from a stanza with an entity in it.
func isHTMLEscaped(text []byte) bool {
	before, entity, _ := bytes.Cut(text, []byte("&"))
	entity = bytes.TrimPrefix(entity, []byte("amp;"))
	switch name, _, _ := bytes.Cut(entity[:min(len(entity), len("#x00027;"))], []byte(";")); string(name) {
	case "lt", "gt", "#60", "#x3C", "#x3c":
		return bytes.IndexByte(before, '<') < 0
	case "quot", "apos", "nbsp", "#34", "#39", "#039", "#x22", "#x27":
		return !bytes.ContainsAny(before, `<"'`)
	}
	return false
}

var unescapeMarkdown = strings.NewReplacer(`\<`, "<", `\>`, ">", `\[`, "[", `\]`, "]", `\_`, "_", `\*`, "*")

var straighten = strings.NewReplacer("“", `"`, "”", `"`, "„", `"`, "″", `"`, "‘", "'", "’", "'", "\u00a0", " ", "\u200b", "")

// isTypeset reports whether curly quotes or no-break spaces come before any straight quote. After
// one, they are part of a display name.
func isTypeset(head []byte) bool {
	if bytes.IndexByte(head, 0xe2) < 0 && bytes.IndexByte(head, 0xc2) < 0 {
		return false
	}
	at := bytes.IndexAny(head, "“”„″‘’\u00a0\u200b")
	return at >= 0 && !bytes.Contains(head[:at], []byte(`="`)) && !bytes.Contains(head[:at], []byte(`='`)) && !bytes.Contains(head[:at], []byte(`":`))
}

// stripQuote removes the marks of a Markdown quote and of a line comment.
func (m *marks) stripQuote(line *Line) {
	if len(line.Text) == 0 || line.Text[0] > '>' || isDigit(line.Text[0]) {
		m.quoted = false
		return
	}
	// A lone > is an empty quoted line inside a quote, and the end of a typed tag elsewhere.
	m.quoted = bytes.HasPrefix(line.Text, []byte("> ")) || m.quoted && string(line.Text) == ">"
	if line.Text = line.Text[len(quoteMarks(line.Text)):]; m.quoted && string(line.Text) == ">" {
		line.Text = nil
	}
	if comment, found := bytes.CutPrefix(bytes.TrimLeft(line.Text, " \t"), []byte("//")); found {
		line.Text = afterSpace(bytes.TrimLeft(comment, "/!"))
	}
}

// quoteMarks returns the "> " that a quoted line begins with, once for each level.
func quoteMarks(text []byte) []byte {
	rest := text
	for bytes.HasPrefix(rest, []byte("> ")) {
		rest = rest[len("> "):]
	}
	return text[:len(text)-len(rest)]
}

// joinRuntimeRecord reads Kubernetes' "2026-12-20T01:27:05.1Z stdout F text", and leaves other lines
// alone. It returns false for a piece, which has P in place of F.
func (m *marks) joinRuntimeRecord(line *Line) bool {
	when, length := stamp.Prefix(line.Text)
	rest := line.Text[length:]
	const marker = len(" stdout F")
	if len(rest) < marker || !bytes.HasPrefix(rest, []byte(" stdout ")) && !bytes.HasPrefix(rest, []byte(" stderr ")) {
		return true
	}
	flag := rest[marker-1]
	if flag != 'F' && flag != 'P' {
		return true
	}
	line.Text, line.Outer = afterSpace(rest[marker:]), when
	return m.held.join(line, flag == 'P')
}

// join gathers the pieces of one line in held, and reports whether piece has become the whole of it.
func (held *Line) join(piece *Line, more bool) bool {
	if held.Number == 0 && !more {
		return true
	}
	if held.Number == 0 {
		*held = Line{Number: piece.Number, Outer: piece.Outer}
	}
	if held.Text = append(held.Text, piece.Text...); more && len(held.Text) < MaxLength {
		return false
	}
	piece.Number, piece.Text, piece.TooLong = held.Number, held.Text, more
	*held = Line{}
	return true
}

func startsWithDate(text []byte) bool {
	return len(text) > len("2026-12-20") && text[0] == '2' && (text[4] == '-' || text[4] == '/')
}

// afterSpace drops the one space that ends a prefix. Any more are the program's own indentation.
func afterSpace(text []byte) []byte { return bytes.TrimPrefix(text, []byte(" ")) }
