package timeline_test

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"fmt"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/beevik/etree"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

const (
	in, out = decode.Received, decode.Sent

	self, ownPhone = "100:4@lid", "100@lid"
	peer, laptop   = "200@lid", "200:7@lid"
	third          = "300@lid"
	callObject     = "CA11@call"
)

var epoch = time.Unix(1780000000, 0)

func at(seconds float64) time.Time {
	return epoch.Add(time.Duration(math.Round(1000*seconds)) * time.Millisecond)
}

func seconds(moment time.Time) float64 { return float64(moment.Sub(epoch).Milliseconds()) / 1000 }

// A script is what a trace holds of one call. Times are in seconds, and a stanza's id is its time.
// Unless the script says otherwise, its stanzas are in a whole log that goes on for another minute.
type script struct {
	creator string
	events  []decode.Event
	source  decode.Conn
	end     float64
	// bare leaves out the login and the other stanzas that show a log to be unfiltered.
	bare bool
}

var (
	wholeLog = decode.Conn{Source: "log", Logged: true}

	incoming = script{creator: peer, source: wholeLog}
	outgoing = script{creator: self, source: wholeLog}
)

func (s script) add(seconds float64, ev decode.Event) script {
	ev.Time = at(seconds)
	s.events = append(slices.Clip(s.events), ev)
	return s
}

// stanza adds one stanza. The first child of a <call> or <receipt> gets the call's id and creator.
// Content is in hex, and the attribute cut marks an element in which the source ends.
func (s script) stanza(seconds float64, dir decode.Direction, xml string) script {
	doc := etree.NewDocument()
	if err := doc.ReadFromString(xml); err != nil {
		panic(err)
	}
	n := nodeOf(doc.Root())
	if len(n.Children) > 0 && n.Tag != "ack" {
		action := n.Children[0]
		action.Attrs = append(action.Attrs, decode.Attr{Name: "call-id", Value: "CA11"}, decode.Attr{Name: "call-creator", Value: s.creator})
	}
	return s.add(seconds, decode.Event{Kind: decode.Stanza, Dir: dir, Node: n})
}

func nodeOf(e *etree.Element) *decode.Node {
	data, _ := hex.DecodeString(e.Text())
	n := &decode.Node{Tag: e.Tag, Size: len(data), Cut: e.RemoveAttr("cut") != nil}
	if len(data) > 0 {
		n.Data = data
	}
	for _, attr := range e.Attr {
		n.Attrs = append(n.Attrs, decode.Attr{Name: attr.Key, Value: attr.Value})
	}
	for _, child := range e.ChildElements() {
		n.Children = append(n.Children, nodeOf(child))
		n.Cut = n.Cut || n.Children[len(n.Children)-1].Cut
	}
	return n
}

// sends adds an action, and the server's ack 50 ms later.
func (s script) sends(seconds float64, to, action string) script {
	return s.stanza(seconds, out, fmt.Sprintf(`<call id="%g" to="%s">%s</call>`, seconds, to, action)).
		stanza(seconds+0.05, in, fmt.Sprintf(`<ack class="call" from="%s" id="%g"/>`, to, seconds))
}

// receives adds an action, and this client's ack 1 ms later.
func (s script) receives(seconds float64, from, action string) script {
	return s.stanza(seconds, in, fmt.Sprintf(`<call from="%s" id="%g">%s</call>`, from, seconds, action)).
		stanza(seconds+0.001, out, fmt.Sprintf(`<ack class="call" id="%g" to="%s"/>`, seconds, from))
}

// refused turns the ack of what was sent at a time into an error.
func (s script) refused(seconds float64) script {
	return s.without(seconds+0.05).stanza(seconds+0.05, in, fmt.Sprintf(`<ack class="call" error="500" id="%g"/>`, seconds))
}

// without drops the stanzas of the given times.
func (s script) without(times ...float64) script {
	for _, seconds := range times {
		i := slices.IndexFunc(s.events, func(ev decode.Event) bool { return ev.Kind == decode.Stanza && ev.Time.Equal(at(seconds)) })
		s.events = slices.Concat(s.events[:i], s.events[i+1:])
	}
	return s
}

func (s script) gap(seconds float64, dir decode.Direction) script {
	return s.add(seconds, decode.Event{Kind: decode.Gap, Dir: dir, Reason: "bytes are missing"})
}

func (s script) endsAt(seconds float64) script { s.end = seconds; return s }

func (s script) filtered() script { s.bare = true; return s }

func (s script) blind(to decode.Blind) script { s.source.Blind |= to; return s }

// decrypted has the stanzas come from the capture.
func (s script) decrypted() script { s.source = decode.Conn{Source: "capture"}; return s }

// capturing has the capture run between two times, and not only while it has packets.
func (s script) capturing(from, to float64) script {
	tick := decode.Event{Kind: decode.Tick, At: decode.Location{Frame: 1}}
	return s.add(from, tick).add(to, tick)
}

func flowTo(remote string, edit func(*decode.Flow)) *decode.Flow {
	flow := &decode.Flow{Source: "capture", Relay: true, Local: netip.MustParseAddrPort("192.0.2.1:5000"), Remote: netip.MustParseAddrPort(remote)}
	if edit != nil {
		edit(flow)
	}
	return flow
}

var (
	relay  = flowTo("198.51.100.10:3478", nil)
	direct = flowTo("203.0.113.9:6000", func(f *decode.Flow) { f.Relay = false })
)

// packets adds a packet at each 20th of a second, from one time to another.
func (s script) packets(flow *decode.Flow, dir decode.Direction, from, to float64, ev decode.Event) script {
	s.events = slices.Clone(s.events)
	for seconds := from; seconds < to+0.0005; seconds += 0.05 {
		ev.Time, ev.Dir, ev.Packet.Flow, ev.Packet.Size = at(seconds), dir, flow, 100
		ev.Packet.RTP.Sequence = uint16(math.Round(20 * seconds))
		s.events = append(s.events, ev)
	}
	return s
}

func (s script) packet(flow *decode.Flow, dir decode.Direction, seconds float64, ev decode.Event) script {
	return s.packets(flow, dir, seconds, seconds, ev)
}

// talks adds audio in both directions.
func (s script) talks(from, to float64) script {
	return s.packets(relay, out, from, to, audio).packets(relay, in, from, to, audio)
}

var (
	audio = decode.Event{Kind: decode.RTP, Packet: decode.Packet{RTP: decode.RTPHeader{SSRC: 1, PayloadType: 120}}}
	video = decode.Event{Kind: decode.RTP, Packet: decode.Packet{RTP: decode.RTPHeader{SSRC: 2, PayloadType: 97}}}
)

func stun(message uint16) decode.Event {
	return decode.Event{Kind: decode.STUN, Packet: decode.Packet{STUN: decode.STUNHeader{Type: message}}}
}

func dtls(step decode.DTLSStep) decode.Event {
	return decode.Event{Kind: decode.DTLS, Packet: decode.Packet{DTLS: decode.DTLSRecord{Step: step}}}
}

// store writes the script as a stored trace.
func (s script) store(t *testing.T) []byte {
	t.Helper()
	byTime := func(a, b decode.Event) int { return a.Time.Compare(b.Time) }
	if !s.bare && slices.ContainsFunc(s.events, func(ev decode.Event) bool { return ev.Kind == decode.Stanza }) {
		end := cmp.Or(s.end, seconds(slices.MaxFunc(s.events, byTime).Time)+60)
		s = s.stanza(0, in, `<success lid="`+self+`"/>`).add(0, decode.Event{Kind: decode.Chatter, Dir: out}).add(end, decode.Event{Kind: decode.Chatter, Dir: out})
	}
	var stored bytes.Buffer
	w := decode.NewTraceWriter(&stored, nil, nil, nil)
	for i, ev := range slices.SortedStableFunc(slices.Values(s.events), byTime) {
		captured := ev.Kind == decode.Tick || ev.Kind.IsPacket() && !ev.Packet.Flow.Logged || !s.source.Logged
		if ev.Conn, ev.At = &s.source, (decode.Location{Input: "log", Line: i + 1}); captured {
			ev.At = decode.Location{Input: "capture", Frame: i + 1}
		}
		w.Write(&decode.Event{Kind: decode.Tick, Time: ev.Time, At: ev.At})
		w.Write(&ev)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return stored.Bytes()
}

// build returns the timeline of the script's one call.
func (s script) build(t *testing.T) *timeline.Timeline {
	t.Helper()
	path := filepath.Join(t.TempDir(), "trace.jsonl")
	if err := os.WriteFile(path, s.store(t), 0o600); err != nil {
		t.Fatal(err)
	}
	trace := decode.Open(t.Context(), []string{path}, decode.Options{})
	defer trace.Close()
	calls := slices.Collect(correlate.Calls(trace, correlate.Options{}))
	if len(calls) != 1 {
		t.Fatalf("%d calls, want 1; notes: %v", len(calls), trace.Notes())
	}
	return timeline.Build(calls[0])
}

// A table has scripts, and what must be said of each.
type table []struct {
	name   string
	script script
	want   string
}

func (cases table) check(t *testing.T, say func(*timeline.Timeline) string) {
	t.Helper()
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			if got := say(c.script.build(t)); got != c.want {
				t.Errorf("\n got %s\nwant %s", got, c.want)
			}
		})
	}
}

const (
	accept, reject, hangUp = `<accept/>`, `<reject/>`, `<terminate/>`
	busy                   = `<reject reason="busy"/>`
	relayBlock             = `<relay><te2 relay_name="aaa">c633640a0d96</te2></relay>`
)

func terminate(reason string) string { return `<terminate reason="` + reason + `"/>` }

// The beginnings that most scripts share.
var (
	// called is an incoming call that rings, and taken one that this client has accepted.
	called = incoming.receives(1, peer, `<offer>`+relayBlock+`</offer>`).sends(1.1, peer, `<preaccept/>`)
	taken  = called.sends(3, peer, accept)

	// offered is a call to two devices. In ringing the laptop rings, and in placed it has accepted.
	offered = outgoing.sends(1, peer, `<offer><destination><to jid="200@lid"/><to jid="200:7@lid"/></destination></offer>`)
	ringing = offered.stanza(1.3, in, `<receipt from="200:7@lid" id="1"><offer/></receipt>`)
	placed  = ringing.receives(3, laptop, accept)

	// invited is a group call that rings here, and joined one that this client has accepted.
	invited = incoming.receives(1, peer, `<offer group-jid="1@g.us"/>`)
	joined  = invited.sends(3, callObject, accept)
	// convened is this client's call to a group of two others.
	convened = outgoing.sends(1, callObject, `<offer><group_info><user jid="100@lid"/><user jid="200@lid"/><user jid="300@lid"/></group_info></offer>`)
)
