package logs

import (
	"fmt"

	"github.com/calltrace/calltrace/decode/internal/datagram"
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/jsonscan"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

var extension = &format{
	name:    "browser extension log",
	dialect: stanzatext.Dialect{Content: stanzatext.Hex, Escaped: true},
	blind:   event.NoOwnAcks | event.NoServerAcks, // until a raw row is seen
	howTo:   "reload WhatsApp Web after loading the extension, so that its hooks are in place before the call",
}

const extensionSchema = "wa-voip-diag/"

// maxRemembered is how many stanzas, packets, channels or page loads are kept to recognise repeats by.
const maxRemembered = 4096

// browser is the state of a log of meowcaller's browser extension, which records most things twice.
type browser struct {
	stanzas   recent[stanzaKey, int] // raw rows less signaling records
	sequences recent[string, int64]  // by page load
	packets   recent[packetKey, *sighting]
	channels  recent[channelKey, *event.Flow]
	mixed     recent[*event.Flow, bool]
	parser    datagram.Parser
	// tab is that of the last whole record. It comes last, so a cut line lacks it, or has only its start.
	tab []byte
}

type stanzaKey struct {
	client          *client
	dir             event.Direction
	tag, id, action string
}

// readExtension reads a record of the schema wa-voip-diag.
func readExtension(s *source, l *line, fields jsonscan.Members) bool {
	if !hasPrefix(fields.Get("schema").Raw(), extensionSchema) {
		return false
	}
	if s.browser == nil {
		s.browser = new(browser)
	}
	s.suspect(extension)
	whole := hasSuffix(l.Text, "}") && fields.Has("event")
	if whole && fields.Has("tabId") {
		s.browser.tab = append(s.browser.tab[:0], fields.Get("tabId").Raw()...)
	}
	r := s.begin(extension, l, s.browser.tab, stamp.Epoch(fields.Get("ts").Raw()), undirected)
	s.browser.checkSequence(s, r, fields)

	switch hook := fields.Get("source"); {
	case hook.Is("wa-logger-raw"):
		s.browser.rawRow(s, r, fields.Get("row"))
	case hook.Is("wawap") && fields.Get("event").Is("signaling"):
		s.browser.signaling(s, r, fields)
	case !whole:
		s.opts.Group.lostRows = true
		s.damage(l.Number, "the record is cut short")
	case hook.Is("rtc-datachannel"):
		s.browser.pagePacket(s, r, fields)
	case hook.Is("worker-hook"):
		s.browser.workerPacket(s, r, fields)
	default:
		s.push(&entry{record: record{line: r.line, stamp: r.stamp}})
	}
	return true
}

// checkSequence notices the records that the extension dropped while its collector was down.
func (b *browser) checkSequence(s *source, r record, fields jsonscan.Members) {
	page, sequence := string(fields.Get("sessionId").Raw()), fields.Get("sequence").Int()
	if sequence == 0 || !fields.Has("event") {
		return
	}
	previous, known := b.sequences.get(page)
	if lost := int(sequence - previous - 1); known && lost > 0 {
		reason := fmt.Sprintf("the extension dropped %s", event.Count(lost, "record"))
		s.damage(r.line, reason+" before this one; keep its collector running")
		s.gap(r, reason)
	}
	b.sequences.put(page, max(sequence, previous), maxRemembered)
}

// rawRow reads [ms, kind, text, …].
func (b *browser) rawRow(s *source, r record, value jsonscan.Value) {
	row, _ := value.Members(nil)
	var address string
	switch kind := row.At(1); {
	case kind.Is("raw_in"):
		r.dir, address = event.Received, "from"
	case kind.Is("raw_out"):
		r.dir, address = event.Sent, "to"
	default:
		return
	}
	if own := stamp.Epoch(row.At(0).Raw()); own.Kind != stamp.None {
		r.stamp = own
	}
	r.client.revealed = extension.blind
	node := s.parse(&r, s.unescape(row.At(2).Raw()))
	if node == nil {
		return
	}
	// What the page hands to its own VoIP stack, or gets from it, is addressed the wrong way round.
	isInternal := node.Attr(address) == "" && !node.Cut && node.Tag != "success" && node.Tag != "stream:error"
	if !isInternal && b.isNew(r, node, +1) {
		s.node(r, node)
	}
}

func (b *browser) signaling(s *source, r record, fields jsonscan.Members) {
	switch direction := fields.Get("direction"); {
	case direction.Is("in"):
		r.dir = event.Received
	case direction.Is("out"):
		r.dir = event.Sent
	default:
		return
	}
	node := wholeNode(fields.Get("node"))
	switch hasRawRows := r.client.revealed != 0; {
	case node == nil && hasRawRows:
		s.damage(r.line, "the record is cut short")
	case node == nil:
		s.unreadable(r, "its node is cut short or malformed")
	case !event.ConcernsCalls(node.Tag) && hasRawRows:
	case b.isNew(r, node, -1):
		s.node(r, node)
	}
}

// isNew counts a stanza for a raw row (+1) or a signaling record (-1), and reports whether the other
// has yet to show it. The raw row usually comes first. A stanza that is really sent twice counts twice.
func (b *browser) isNew(r record, node *event.Node, side int) bool {
	key := stanzaKey{client: r.client, dir: r.dir, tag: node.Tag, id: node.Attr("id")}
	if len(node.Children) > 0 {
		key.action = node.Children[0].Tag
	}
	lead, _ := b.stanzas.get(key)
	b.stanzas.put(key, lead+side, maxRemembered)
	return lead*side >= 0
}
