package logs

import (
	"bytes"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/lines"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

var rust = &format{
	name:      "whatsapp-rust log",
	whole:     true,
	dialect:   stanzatext.Dialect{Content: stanzatext.Text},
	blind:     event.NoOwnAcks,
	reveals:   revealAutomaticAcks,
	overtakes: true,
	howTo: "whatsapp-rust logs them under the targets Client/Recv and Client/Send: " +
		"run it with RUST_LOG=debug, or RUST_LOG=info,Client=debug",
}

// revealAutomaticAcks notices a build that logs every ack. The stock one logs only a few typed ones for calls.
func revealAutomaticAcks(dir event.Direction, node *event.Node) event.Blind {
	automatic := node.Attr("error") == "" && (node.Attr("class") != "call" || node.Attr("type") == "")
	if dir == event.Sent && node.Tag == "ack" && automatic {
		return event.NoOwnAcks
	}
	return 0
}

// readRust reads the layouts of the demo, the voip-cli, env_logger and tracing-subscriber:
//
//	01:27:53 [DEBUG] [Client/Recv] - <call …>
//	59:56.510 pid=48211 [DEBUG] <call …>
//	[2026-12-20T01:27:53Z DEBUG Client/Recv] <call …>
//	2026-12-20T01:27:53.120044Z DEBUG span{…}: Client/Send: <call …>
func readRust(s *source, l *line) bool {
	level, afterLevel := lines.LevelWord(l.head)
	if level < 0 {
		return false
	}
	when, rest := l.stampIn(l.head[:level]), l.head[afterLevel:]
	_, pid, hasPID := bytes.Cut(l.head[:level], []byte("pid="))
	pid, _, _ = bytes.Cut(pid, []byte(" "))

	dir := undirected
	switch {
	case contains(rest, "Client/Recv"):
		dir = event.Received
	case contains(rest, "Client/Send"):
		dir = event.Sent
	case hasPID && len(bytes.Trim(rest, "] ")) == 0 && stanzatext.Tag(l.body) != nil:
	case hasPID, isRustTarget(rest):
		s.tick(rust, l, when, true)
		return true
	default:
		return false
	}

	r := s.begin(rust, l, pid, when, dir)
	if len(l.body) == 0 && contains(rest, "sync") {
		s.accept(&entry{record: r, kind: event.Chatter}, nil) // the notice that replaces an app-state reply
	} else {
		s.stanzaOrStart(l, &r, l.body)
	}
	return true
}

func isRustTarget(text []byte) bool {
	return contains(text, "whatsapp_rust") || contains(text, "wacore") || contains(text, "Client/")
}

// readTracingJSON reads tracing-subscriber's JSON, flattened or not:
//
//	{"timestamp":"2026-12-20T01:27:53.120044Z","level":"DEBUG","fields":{"message":"<call …>"},"target":"Client/Recv"}
func readTracingJSON(s *source, l *line, fields jsonscan.Members) bool {
	if !fields.Has("target") {
		return false
	}
	inner := fields
	if nested := fields.Get("fields"); nested != nil {
		inner, _ = nested.Members(nil)
	}
	target := fields.Get("target").Raw()
	if bridged := inner.Get("log.target"); bridged != nil {
		target = bridged.Raw()
	}
	if !isRustTarget(target) {
		return false
	}
	when, message := l.timeIn(fields), inner.Get("message").Raw()
	switch _, dir := splitModule(target); {
	case dir == undirected:
		s.tick(rust, l, when, true)
	case !hasPrefix(message, "<") && !hasPrefix(message, `\u003c`) && contains(message, "sync"):
		s.accept(&entry{record: s.begin(rust, l, nil, when, dir), kind: event.Chatter}, nil)
	default:
		s.escapedStanza(s.begin(rust, l, nil, when, dir), message)
	}
	return true
}
