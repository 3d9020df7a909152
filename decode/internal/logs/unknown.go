package logs

import (
	"slices"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// A glimpse is what can be said of text in which nothing was found, so that its owner knows what to do next.
type glimpse struct {
	lines, records int
	// The first lines that have a call's attribute, and the word for one.
	attribute, mention int
	isPage             bool
	// hint is the first that any line has matched, and hinted that line.
	hint   *hint
	hinted int
}

// A hint knows text by its words, when a higher log level is not what its owner needs, or not all.
type hint struct {
	words  []string
	advice string
}

var hints = []hint{
	{[]string{"whatsapp_business_account", "wacid."}, "is of the Cloud API, whose calls use another protocol; look at their SIP or WebRTC traffic with Wireshark"},
	{[]string{"WPP.", "whatsapp-web.js", "wwebjs", "wppconnect", "WEBJS"}, "is of a tool that drives WhatsApp Web, which logs no stanzas; record the call in the browser with meowcaller's extension"},
	{[]string{"RTP", "rtp_", "_rtp", "RTCP"}, "speaks of a call's media, which only its packets show; give a capture of the call with the client's debug log, or the folder that meowcaller writes with --diagdump"},
	{[]string{"Stream Errored"}, "is a stream error of Baileys, without the stanza that it names; " + baileys.howTo},
}

// maxHinted is how many lines are searched for hints.
const maxHinted = 200

func (g *glimpse) add(l *line) {
	if len(l.Text) == 0 {
		return
	}
	if g.lines++; l.Text[0] == '{' {
		g.records++
	}
	head := l.Text[:min(len(l.Text), 2*maxHead)]
	g.isPage = g.isPage || g.lines < 3 && (contains(head, "<html") || contains(head, "<!DOCTYPE html") || contains(head, "<!doctype html"))
	if g.attribute == 0 && (contains(head, "call-id") || contains(head, "call-creator") || contains(head, "<terminate ") || contains(head, "<reject ")) {
		g.attribute = l.Number
	}
	if g.mention == 0 && (contains(head, "call") || contains(head, "Call")) {
		g.mention = l.Number
	}
	for i := 0; i < len(hints) && g.hint == nil && g.lines <= maxHinted; i++ {
		if slices.ContainsFunc(hints[i].words, func(word string) bool { return contains(head, word) }) {
			g.hint, g.hinted = &hints[i], l.Number
		}
	}
}

const raiseTheLevel = "run the client with its library's log at debug level (whatsmeow, whatsapp-rust) or at trace (Baileys, zapo), and give that log"

// describeUnknown says what an input of no known format holds, and the one thing to do next.
func (s *source) describeUnknown() string {
	g := &s.glimpse
	place := func(line int) string { return event.Location{Line: line}.String() }
	switch {
	case s.binaryLines > 0:
		return "it holds binary data; if it is a capture, save it as pcapng with Wireshark or editcap"
	case g.lines == 0:
		return "it holds only blank lines"
	case g.isPage:
		return "it is a web page; save the raw text instead"
	case g.attribute > 0:
		return place(g.attribute) + " names a call's attributes, but in no stanza that can be read; paste the whole stanza, from <call to </call>"
	case g.hint != nil:
		return place(g.hinted) + " " + g.hint.advice
	case 2*g.records > g.lines:
		return "it holds " + event.Count(g.records, "record") + " with no stanza or call event in any field; " + raiseTheLevel
	case g.mention > 0:
		return place(g.mention) + " speaks of a call, but no line holds a stanza or a call event; " + raiseTheLevel
	}
	return "it holds " + event.Count(g.lines, "line") + " of text with nothing about a call; " + raiseTheLevel
}
