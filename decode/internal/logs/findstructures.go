package logs

import (
	"bytes"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/literal"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
)

var printed = &format{
	name:    "node listing",
	found:   true,
	blind:   plain.blind,
	reveals: revealReplies,
}

// A structure is an object or a list that a program printed, as far as it has come.
type structure struct {
	label
	line, depth int
	text        []byte
}

// findStructures gathers brackets over lines until they close. It takes no line from any other reader.
func (s *source) findStructures(l *line) {
	open := &s.finder.structure
	// A line of the log's own ends what was cut short, or never was a structure.
	if open.depth > 0 && (len(open.text) > maxRecordLength || l.Text[0] > ' ' && startsRecord(l.head)) {
		s.closeStructure()
	}
	if open.depth > 0 {
		open.text = append(append(open.text, '\n'), l.Text...)
		if open.depth += literal.Depth(l.Text); open.depth <= 0 || l.Clipped && literal.Depth(append(l.Text[:len(l.Text):len(l.Text)], '[')) == 0 {
			s.closeStructure()
		}
		return
	}
	last := l.Text[len(l.Text)-1]
	if last != '{' && last != '[' && !mentionsCall(l.Text) {
		return
	}
	*open = structure{label: s.labelOf(l, l.Text[:max(bytes.IndexByte(l.Text, '{'), 0)]), line: l.Number, depth: literal.Depth(l.Text), text: append(open.text[:0], l.Text...)}
	if own := l.label(l.head); own.stamp.Kind != stamp.None && !bytes.ContainsRune(l.head, '{') {
		open.stamp = own.stamp
	}
	if open.words = bytes.Clone(open.words); open.depth <= 0 || l.Clipped {
		s.closeStructure()
	}
}

func startsRecord(head []byte) bool {
	_, length := stamp.Prefix(bytes.TrimPrefix(head, []byte("[")))
	return length > 0 || hasPrefix(head, `{"`)
}

// mentionsCall is a quick test that every node and event of interest passes, and few other lines do.
func mentionsCall(text []byte) bool {
	for rest := text; ; {
		at := bytes.Index(rest, []byte("all"))
		if at < 0 {
			return contains(text, "isVideo") || contains(text, "chatId") && contains(text, "offline") || contains(text, "CALL") ||
				contains(text, "&{{") || contains(text, "offer ack")
		}
		isWord := at > 0 && rest[at-1]|0x20 == 'c'
		if rest = rest[at+len("all"):]; isWord && (len(rest) == 0 || rest[0] < 'a' || rest[0] > 'z') {
			return true
		}
	}
}

func (s *source) closeStructure() {
	open := s.finder.structure
	s.finder.structure.depth, s.finder.structure.text = 0, open.text[:0]
	if !mentionsCall(open.text) {
		return
	}
	at := sighted{label: open.label, line: open.line}
	for text := open.text; ; {
		start := bytes.IndexAny(text, "{[")
		if start < 0 {
			return
		}
		value, length := literal.Parse(text[start:])
		before := text[max(start-maxHead, 0):start]
		s.search(value, at, string(open.words[max(len(open.words)-maxHead, 0):])+" "+string(before), 0)
		at.line += bytes.Count(text[:start+length], []byte("\n"))
		text = text[start+length:]
	}
}

// sighted is where a structure was found.
type sighted struct {
	label
	line int
}

// search looks through a value for nodes and events. context has the names that stand around it.
func (s *source) search(v *literal.Value, at sighted, context string, depth int) {
	const maxQuoting = 3
	if start := strings.IndexAny(v.Text, "{["); v.Quoted && depth < maxQuoting && start >= 0 && mentionsCall([]byte(v.Text)) {
		context += " " + v.Text[max(start-maxHead, 0):start]
		v, _ = literal.Parse([]byte(v.Text[start:])) // a structure in a string
		depth++
	}
	if !v.IsGroup {
		return
	}
	if when := stamp.Field([]byte(v.Get("time", "ts", "@timestamp").String())); when.Kind != stamp.None {
		at.stamp = when
	}
	if node := nodeOf(v); node != nil {
		if isWorthReading(node, v) && !isSourceCode(v) {
			s.finder.sawElision = s.finder.sawElision || hasElision(v)
			s.node(s.beginFound(printed, at.line, at.label), node)
		}
		return
	}
	context += " " + v.Text
	for _, key := range [...]string{"msg", "message", "type", "event"} {
		if name := v.Get(key).String(); name != "" && len(name) < maxHead && !strings.Contains(name, "{") {
			context = name // the nearest name counts
		}
	}
	if ack := refusalOf(v, context); ack != nil {
		s.node(s.beginFound(printed, at.line, at.label), ack)
		return
	}
	if e, ok := callEventOf(namedFields(v)); ok {
		if f, dir, node := s.rebuild(e, context); node != nil {
			s.rebuilt = f
			r := s.beginFound(f, at.line, at.label)
			r.dir = dir
			stanza := &entry{record: r, kind: event.Stanza, node: node}
			stanza.dateByServer()
			s.accept(stanza, node)
			return
		}
	}
	for _, item := range v.Items {
		if item.IsGroup || item.Quoted {
			s.search(item, at, context[max(len(context)-maxHead, 0):], depth)
		}
	}
}

// isWorthReading leaves out chatter, and the envelopes that Baileys logs without their content.
func isWorthReading(node *event.Node, v *literal.Value) bool {
	if node.Tag == "call" || node.Tag == "receipt" {
		return v.Get("content", "children") != nil || v.Cut || isTriple(v)
	}
	return event.ConcernsCalls(node.Tag) && (node.Tag != "ack" || node.Attr("class") == "call") || isAction(node)
}
