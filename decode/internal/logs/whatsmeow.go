package logs

import (
	"bytes"
	"slices"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

var whatsmeow = &format{
	name:    "whatsmeow log",
	whole:   true,
	dialect: stanzatext.Dialect{Content: stanzatext.TextOrHex},
	tidy:    dropUnsentAttrs,
	howTo: `whatsmeow logs them at level DEBUG: pass waLog.Stdout("Client", "DEBUG", false), ` +
		`or waLog.Zerolog with a logger at debug level, to NewClient`,
}

const undecodedFrame = "Errored frame hex:"

// readWhatsmeow reads waLog.Stdout:
//
//	23:59:59.469 [Client/Send DEBUG] <ack class="call" …/>
func readWhatsmeow(s *source, l *line) bool {
	for start := 0; ; {
		length := bytes.IndexByte(l.head[start:], ']')
		if length < 0 {
			return false
		}
		end := start + length
		open := start + bytes.LastIndexByte(l.head[start:end], '[')
		space := start + bytes.LastIndexByte(l.head[start:end], ' ')
		if start <= open && open < space && isWhatsmeowLevel(l.head[space+1:end]) {
			when, module := l.stampIn(l.head[:open]), l.head[open+1:space]
			if isDate(module) {
				return false // env_logger with no target
			}
			whatsmeowMessage(s, whatsmeow, l, module, when, bytes.TrimLeft(l.Text[end+1:], " "))
			if open == stamp.BareLength && start == 0 {
				s.learnFraming(l, end+len("] "), module)
			}
			return true
		}
		start = end + 1
	}
}

func isWhatsmeowLevel(word []byte) bool {
	switch string(word) {
	case "DEBUG", "INFO", "WARN", "ERROR":
		return true
	}
	return false
}

func isDate(text []byte) bool {
	_, length := stamp.Prefix(text)
	return length > 0
}

// splitModule separates "Alice/Recv" into the client's logger and the direction.
func splitModule(module []byte) (logger []byte, dir event.Direction) {
	slash := bytes.LastIndexByte(module, '/')
	switch logger = module[:max(slash, 0)]; string(module[slash+1:]) {
	case "Recv":
		return logger, event.Received
	case "Send":
		return logger, event.Sent
	}
	return module, undirected
}

// whatsmeowMessage takes one message of whatsmeow's, whichever logger framed it.
func whatsmeowMessage(s *source, f *format, l *line, module []byte, when stamp.Stamp, message []byte) {
	logger, dir := splitModule(module)
	switch {
	case dir != undirected:
		r := s.begin(f, l, logger, when, dir)
		s.stanzaOrStart(l, &r, message)
	case hasPrefix(message, undecodedFrame):
		s.unreadable(s.begin(f, l, logger, when, event.Received), "the client could not decode it either")
	default:
		s.tick(f, l, when, when.Kind != stamp.None || hasPrefix(module, "Client"))
	}
}

// dropUnsentAttrs removes the attributes that whatsmeow prints but does not encode.
func dropUnsentAttrs(dir event.Direction, node *event.Node) {
	if dir != event.Sent {
		return
	}
	node.Attrs = slices.DeleteFunc(node.Attrs, func(attr event.Attr) bool { return attr.Value == "" || attr.Value == "<nil>" })
	for _, child := range node.Children {
		dropUnsentAttrs(dir, child)
	}
}
