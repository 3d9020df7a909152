package logs

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/logs/literal"
	"github.com/calltrace/calltrace/decode/internal/logs/stamp"
	"github.com/calltrace/calltrace/decode/internal/stanzatext"
)

// The formats of calls that are rebuilt from the events which a library hands to its application.
var (
	baileysEvents   = eventFormat("Baileys event log", baileys.howTo)
	whatsmeowEvents = eventFormat("whatsmeow event log", whatsmeow.howTo)
	gatewayEvents   = eventFormat("call event log", "set the log level of the library behind the gateway to trace (Baileys, zapo) or debug (whatsmeow)")
)

func eventFormat(name, howTo string) *format {
	return &format{name: name, howTo: howTo, found: true, rebuilt: true, blind: event.NoOwnAcks | event.NoServerAcks | event.NoFlow}
}

// A callEvent is a structure that names a call and a party to it.
type callEvent struct {
	fields, meta *literal.Value
	callID, from string
}

func callEventOf(v *literal.Value) (e callEvent, ok bool) {
	e = callEvent{fields: v, meta: cmp.Or(v.Get("basiccallmeta"), v)}
	e.callID = e.meta.Get("callid", "id").String()
	e.from = attrValue(e.meta.Get("chatid", "from", "peerjid", "callcreator"))
	return e, e.callID != "" && e.from != "" && !strings.ContainsAny(e.callID, " \t")
}

// plainMeta matches whatsmeow's BasicCallMeta as %v prints it: the sender, the time, the creator, in
// later versions its other address, and the call-id.
var plainMeta = regexp.MustCompile(`^(\S+@\S+) (\S+ \S+ [+-]\d{4}) \S+ (\S+@\S+) (?:\S+@\S+)? ?([^\s@]+)(?: (\S+@\S+))?$`)

// namedFields gives an event of whatsmeow's the names that %v leaves out. It returns any other value as it is.
func namedFields(v *literal.Value) *literal.Value {
	if len(v.Items) < 2 || v.Items[0].Key != "" || len(v.Items[0].Items) != 1 {
		return v
	}
	meta := plainMeta.FindStringSubmatch(v.Items[0].Items[0].Text)
	if meta == nil {
		return v
	}
	named := &literal.Value{IsGroup: true}
	add := func(key, text string) { named.Items = append(named.Items, &literal.Value{Key: key, Text: text}) }
	for i, key := range [...]string{"From", "Timestamp", "CallCreator", "CallID", "GroupJID"} {
		add(key, meta[1+i])
	}
	if next := v.Items[1]; len(next.Items) == 1 {
		platform, version, _ := strings.Cut(next.Items[0].Text, " ")
		add("RemotePlatform", platform)
		add("RemoteVersion", version)
	} else if words := strings.Fields(next.Text); len(words) == 2 { // and the address of Data
		add("Reason", words[0])
	}
	return named
}

// rebuild returns the stanza that an event stands for, or nil if it is no call's. context is the text
// and the type names around it. Only what the event shows is in the stanza, which is marked as implied.
func (s *source) rebuild(e callEvent, context string) (*format, event.Direction, *event.Node) {
	status, words := e.fields.Get("status").String(), wordsOf(context)
	f := gatewayEvents
	switch {
	case e.isWhatsmeows():
		f = whatsmeowEvents
	case e.fields.Get("chatid") != nil && actionIn(wordsOf(status)) != "" && e.fields.Get("offline", "isvideo", "date") != nil:
		f = baileysEvents
	case !strings.Contains(e.from, "@"), e.fields.Get("isvideo", "callid") == nil && !slices.ContainsFunc(words, isCallWord):
		return nil, undirected, nil
	case slices.Contains(words, "post") && len(e.fields.Items) == 2:
		return nil, undirected, nil // a request to the gateway, which names only the call and its caller
	}
	creator, known := s.finder.creators.get(e.callID)
	if !known {
		creator = cmp.Or(attrValue(e.meta.Get("callcreator", "from")), e.from)
	}
	action := nodeOf(e.fields.Get("data"))
	if action == nil || action.Attr("call-id") == "" {
		tag := cmp.Or(actionIn(wordsOf(status)), e.actionByFields(), actionIn(words))
		if tag == "" && !known && (e.fields.Get("callremotemeta", "remoteplatform", "isvideo") != nil) {
			tag = "offer"
		}
		if tag == "" && f == gatewayEvents {
			return nil, undirected, nil
		}
		action = e.action(cmp.Or(tag, unnamedAction), creator)
	}
	s.finder.creators.put(e.callID, creator, maxOffers)

	envelope := impliedCall(action)
	dir, address := event.Received, "from"
	if action.Tag == "offer" && action.Implied && e.fields.Get("fromme", "outgoing").String() == "true" {
		dir, address = event.Sent, "to"
	}
	// Many events name the caller whoever acted, and no caller answers its own call.
	if e.from != creator || action.Tag != "accept" && action.Tag != "reject" {
		addAttr(envelope, address, jidOf(e.from))
	}
	if dir == event.Sent {
		action.Attrs = action.Attrs[:1] // the party is the callee
	}
	if when := stamp.Field([]byte(e.meta.Get("timestamp", "date", "offertime").String())); when.Kind == stamp.Absolute {
		envelope.Attrs = append(envelope.Attrs, event.Attr{Name: "t", Value: strconv.FormatInt(int64(when.Since/time.Second), 10)})
	}
	if e.fields.Get("offline").String() == "true" {
		envelope.Attrs = append(envelope.Attrs, event.Attr{Name: "offline", Value: "1"})
	}
	remote := cmp.Or(e.fields.Get("callremotemeta"), e.fields)
	addAttr(envelope, "platform", remote.Get("remoteplatform").String())
	addAttr(envelope, "version", remote.Get("remoteversion").String())
	return f, dir, envelope
}

// unnamedAction stands for a stanza of a call whose event does not say which it was. Baileys calls all such "ringing".
const unnamedAction = "event"

func (e callEvent) action(tag, creator string) *event.Node {
	action := &event.Node{Tag: tag, Cut: true, Implied: true}
	reason := e.fields.Get("reason").String()
	if tag == "timeout" {
		action.Tag, reason = "terminate", "timeout"
	}
	addAttr(action, "call-id", e.callID)
	addAttr(action, "call-creator", jidOf(creator))
	addAttr(action, "reason", reason)
	if group := e.meta.Get("groupjid").String(); strings.Contains(group, "@") {
		addAttr(action, "group-jid", group)
	} else if action.Tag == "offer" && e.meta.Get("isgroup").String() == "true" {
		addAttr(action, "type", "group")
	}
	addAttr(action, "media", e.fields.Get("media").String())
	if tag == "offer" && e.fields.Get("isvideo").String() == "true" {
		action.Children = []*event.Node{{Tag: "video", Cut: true, Implied: true}}
	}
	return action
}

func (e callEvent) isWhatsmeows() bool {
	creator := e.meta.Get("callcreator")
	return creator != nil && creator.Key == "CallCreator"
}

// actionByFields knows the events of whatsmeow that have fields of their own.
func (e callEvent) actionByFields() string {
	switch {
	case !e.isWhatsmeows():
	case e.fields.Get("reason") != nil:
		return "terminate"
	case e.fields.Get("media") != nil:
		return "offer_notice"
	}
	return ""
}

// actionIn returns the action that the last telling word names.
func actionIn(words []string) string {
	for i, word := range slices.Backward(words) {
		switch word {
		case "accept", "accepted", "answered":
			if i > 0 && words[i-1] == "pre" {
				return "preaccept"
			}
			return "accept"
		case "offer", "incomingcall":
			return "offer"
		case "received", "incoming":
			if len(words) <= 3 && slices.Contains(words, "call") { // call.received, but not "call event received"
				return "offer"
			}
		case "notice":
			return "offer_notice"
		case "reject", "rejected":
			return "reject"
		case "terminate", "terminated", "ended":
			return "terminate"
		case "latency", "relaylatency":
			return "relaylatency"
		case "preaccept", "transport", "timeout":
			return word
		case "ringing":
			return unnamedAction
		}
	}
	return ""
}

func isCallWord(word string) bool { return word == "call" || word == "incomingcall" }

// wordsOf splits text at everything but letters, and between the parts of aName.
func wordsOf(text string) (words []string) {
	for name := range strings.FieldsFuncSeq(text, func(r rune) bool { return !unicode.IsLetter(r) }) {
		start := 0
		for i := 1; i <= len(name); i++ {
			if i == len(name) || name[i-1] >= 'a' && name[i] >= 'A' && name[i] <= 'Z' {
				words, start = append(words, strings.ToLower(name[start:i])), i
			}
		}
	}
	return words
}

// jidOf undoes the server name that gateways take from WhatsApp Web.
func jidOf(text string) string {
	if user, found := strings.CutSuffix(text, "@c.us"); found {
		return user + "@s.whatsapp.net"
	}
	return text
}

func addAttr(node *event.Node, name, value string) {
	if value != "" {
		node.Attrs = append(node.Attrs, stanzatext.Attr(name, value))
	}
}
