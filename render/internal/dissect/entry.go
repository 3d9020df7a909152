package dissect

import (
	"net/netip"
	"strings"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/survey"
)

// An entry is one event as it is printed. As JSON, its layers follow these fields.
type entry struct {
	Input     string         `json:"input"`
	Frame     int            `json:"frame,omitzero"`
	Line      int            `json:"line,omitzero"`
	Time      time.Time      `json:"time,omitzero"`
	Call      int            `json:"call,omitzero"`
	CallID    string         `json:"call_id,omitzero"`
	Direction string         `json:"direction,omitzero"`
	Kind      string         `json:"kind"`
	Summary   string         `json:"summary"`
	Local     netip.AddrPort `json:"local,omitzero"`
	Remote    netip.AddrPort `json:"remote,omitzero"`
	// Path is "relay" or "direct", for a packet.
	Path string `json:"path,omitzero"`
	// Carrier lists the layers that carried the event, outermost first, or names the log that showed it.
	Carrier []string `json:"carrier"`
	Stanza  *stanza  `json:"stanza,omitzero"`

	layers []decode.Field
}

type stanza struct {
	Tag    string `json:"tag"`
	Action string `json:"action,omitzero"`
	ID     string `json:"id,omitzero"`
	XML    string `json:"xml"`
}

func (d *dissector) describe(ev *decode.Event, call *survey.Call) *entry {
	e := &entry{Input: ev.At.Input, Frame: ev.At.Frame, Line: ev.At.Line, Time: ev.Time.UTC(), Direction: ev.Dir.String(), Kind: kindNames[ev.Kind]}
	if call != nil {
		e.Call, e.CallID = call.Number, call.ID
	}
	if ev.Kind.IsPacket() {
		d.describePacket(e, ev)
	} else {
		d.describeSignal(e, ev)
	}
	if d.mask != nil {
		e.Input, e.Local, e.Remote = d.mask.Path(e.Input), d.mask.Address(e.Local), d.mask.Address(e.Remote)
	}
	return e
}

func (d *dissector) describePacket(e *entry, ev *decode.Event) {
	flow := ev.Packet.Flow
	e.Local, e.Remote, e.Path = flow.Local, flow.Remote, "direct"
	if flow.Relay {
		if e.Path = "relay"; d.redactor != nil {
			d.redactor.Relay(flow.Remote)
		}
	}
	switch {
	case flow.Logged:
		e.Carrier = []string{flow.Source}
	case flow.Channel && ev.Kind != decode.DTLS:
		e.Carrier = []string{"UDP", "DTLS", "SCTP", "data channel"}
	default:
		e.Carrier = []string{"UDP"}
	}
	e.Summary, e.layers = decode.Dissect(ev, d.mask)
}

func (d *dissector) describeSignal(e *entry, ev *decode.Event) {
	e.Local, e.Remote, e.Carrier = ev.Conn.Local, ev.Conn.Remote, ev.Conn.Layers
	if ev.Conn.Logged || len(e.Carrier) == 0 {
		e.Carrier = []string{ev.Conn.Source}
	}
	switch ev.Kind {
	case decode.Gap:
		if e.Summary = "stanzas may be missing: " + ev.Reason; d.mask != nil {
			e.Summary = d.mask.Text(e.Summary)
		}
	case decode.Closed:
		e.Summary, e.Direction = "the connection ended", ""
	default:
		node := ev.Node
		if d.mask != nil {
			node = d.mask.Node(node)
		}
		action := actionOf(node)
		e.Summary, e.Stanza = summarise(node, action), &stanza{Tag: node.Tag, ID: node.Attr("id")}
		if action != nil {
			e.Stanza.Action = action.Tag
		}
		if d.Verbose || d.Format == "ndjson" {
			e.Stanza.XML = decode.XML(node)
		}
	}
}

func actionOf(n *decode.Node) *decode.Node {
	if n.Tag == "ack" || len(n.Children) == 0 {
		return nil
	}
	for _, child := range n.Children {
		if correlate.KnownAction(child.Tag) {
			return child
		}
	}
	return n.Children[0]
}

func summarise(n, action *decode.Node) string {
	words := []string{n.Tag}
	add := func(from *decode.Node, names ...string) {
		for _, name := range names {
			if value, present := from.Lookup(name); present {
				words = append(words, name+"="+value)
			}
		}
	}
	if action != nil {
		words[0] += "/" + action.Tag
	}
	add(action, "reason", "state", "mute-state")
	add(action.Child("te"), "relay_name")
	add(n, "class", "type", "error", "id", "from", "to", "participant")
	return strings.Join(words, " ")
}
