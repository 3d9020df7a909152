package logs

import (
	"bytes"
	"regexp"
	"slices"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/lines"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

// A finder looks for stanzas and call events in the lines that no client's reader has taken: typed
// and pasted text, and what applications print themselves. It stands back once a client's own format
// has shown a stanza, since what is left then repeats one, or is the text of a message that imitates one.
type finder struct {
	resting bool
	// heading is the last line that could introduce a stanza on the lines after it.
	heading lines.Line
	// structure is one that is still open.
	structure structure
	inComment bool
	// alternative is the heading that typed stanzas stand under, such as 3b.
	alternative string
	creators    recent[string, string] // by call-id
	threads     threads
	// sawElision is true once console.log has hidden part of a node.
	sawElision bool
	// passed counts the typed stanzas that came while it rested, and firstPassed is the line of the first.
	passed, firstPassed int
}

// A label is what the words before a stanza say about it.
type label struct {
	stamp stamp.Stamp
	dir   event.Direction
	// isLayer is true for the rx and tx of a logger that sits on the connection, and so sees all of it.
	isLayer bool
	words   []byte
}

func (s *source) find(l *line) {
	f := &s.finder
	if len(l.Text) == 0 || s.suspected == diag || s.suspected == extension {
		return
	}
	s.findXML(l)
	s.findStructures(l)
	if l.Text[0] != ' ' && l.Text[0] != '\t' {
		h := &f.heading
		if h.Text, h.Prefix, h.Outer = h.Text[:0], append(h.Prefix[:0], l.Prefix...), l.Outer; len(l.body) == 0 && l.Text[0] != '{' {
			h.Text = append(h.Text, l.head...)
		}
	}
}

// passOver counts a line that looks like a stanza which somebody typed below a log. What has a
// time is the application's own output, and a string or an indented action is left over from a record.
func (f *finder) passOver(l *line) {
	tag := string(stanzatext.Tag(l.body))
	if !event.ConcernsCalls(tag) && (!isActionTag(tag) || indentOf(l.Text) > 0) || !opensStanza(l.body) || !contains(l.body, "=") ||
		hasSuffix(l.head, "'") || hasSuffix(l.head, `"`) || l.stampIn(l.head).Kind != stamp.None {
		return
	}
	if f.passed++; f.passed == 1 {
		f.firstPassed = l.Number
	}
}

// label reads the text before a stanza.
func (l *line) label(before []byte) label {
	found := label{stamp: stamp.InHead(before[:min(len(before), maxHead)]), words: before}
	if hasPrefix(l.Text, `{"`) {
		fields, _ := jsonscan.Value(l.Text).Members(nil)
		found.stamp = l.timeIn(fields)
	} else if found.stamp.Kind == stamp.None {
		found.stamp = l.Outer
	}
	if found.dir, found.isLayer = directionIn(before); found.dir == undirected {
		found.dir, found.isLayer = directionIn(l.Prefix)
	}
	return found
}

// labelOf adds what the heading says to a stanza that has little before it on its own line.
func (s *source) labelOf(l *line, before []byte) label {
	own, above := l.label(before), new(line)
	above.split(&s.finder.heading)
	if len(above.Text) == 0 || len(before) > 0 && before[0] != ' ' && before[0] != '\t' {
		return own
	}
	heading := above.label(above.Text)
	if heading.stamp.Kind != stamp.None {
		own.stamp = heading.stamp
	}
	if own.dir == undirected {
		own.dir, own.isLayer = heading.dir, heading.isLayer
	}
	own.words = slices.Concat(heading.words, before)
	return own
}

// otherSide matches the subject of "the phone then sends".
var otherSide = regexp.MustCompile(`(?i)\b(peer|server|phone|whatsapp) (then |also |just |now |[a-z]+ly )?$`)

// directionIn returns the direction that the last few words of text give.
func directionIn(text []byte) (dir event.Direction, isLayer bool) {
	const reach = 48
	text = bytes.TrimRight(text[max(len(text)-reach, 0):], " \t:`")
	for _, arrow := range [...]string{"<-", "<--", "<=", "<<", "←"} {
		if hasSuffix(text, arrow) {
			return event.Received, false
		}
	}
	for _, arrow := range [...]string{"->", "=>", ">>", "→"} {
		if hasSuffix(text, arrow) {
			return event.Sent, false
		}
	}
	for i := 0; i < 4 && len(text) > 0; i++ {
		text = bytes.TrimRightFunc(text, func(r rune) bool { return !isLetter(r) })
		start := bytes.LastIndexFunc(text, func(r rune) bool { return !isLetter(r) }) + 1
		var word [len("receiving")]byte
		for j, c := range text[start:min(len(text), start+len(word))] {
			word[j] = c | 0x20
		}
		switch name := string(word[:min(len(text)-start, len(word))]); name {
		case "rx", "recv", "receive", "receives", "received", "receiving", "incoming", "inbound", "get", "gets", "got":
			return event.Received, i == 0 && name == "rx"
		case "tx", "send", "sends", "sent", "sending", "outgoing", "outbound":
			return sentIf(!otherSide.Match(text[:start])), i == 0 && name == "tx"
		case "in", "out":
			if i <= 1 && (start == 0 || text[start-1] != ' ' || i == 0) {
				return sentIf(name == "out"), false
			}
		}
		text = text[:start]
	}
	return undirected, false
}

func isLetter(r rune) bool { return 'a' <= r|0x20 && r|0x20 <= 'z' }

// beginFound starts the record of a stanza that the finder has come upon. Origins do not tell its
// clients apart, since they may be any words that an application begins its lines with.
func (s *source) beginFound(f *format, number int, from label) record {
	r := record{client: s.client(f, nil, nil, number), line: number, stamp: from.stamp, dir: undirected, hint: from.dir, hinted: from.dir != undirected}
	if f == layer {
		r.dir = from.dir
	}
	return r
}

// endBlock is called at a fence. Each paste of a report can be in another format, and between two
// of them anything may have happened.
func (s *source) endBlock() {
	s.closePartials()
	s.closeStructure()
	s.finder.resting, s.finder.inComment = false, false
	s.blocks++
}
