package correlate

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pion/stun/v2"

	"github.com/calltrace/calltrace/decode"
)

// A script lists events, parted by ";" and in the order given. Each is
//
//	SECONDS[-SECONDS] [CARRIER] in|out WHAT [NAME=VALUE]...
//
// A range of times gives an event at each 20th of a second. CARRIER is one of the connections that
// newPlayer names, by default "log", or a flow such as "a>1": see player.flow. WHAT is a kind of
// event or packet, the tag of a stanza, or else the action of a <call>. Unless the values say
// otherwise, a stanza's id is its time, its peer is 200@lid, its call is A, and the creator of a
// call is whoever sends its first stanza.
type script string

const (
	self = "100:4@lid"
	// login names the client, which is how SSRCs can be derived.
	login script = "0 in success lid=" + self + ";"
)

// A player turns scripts into events, and keeps the calls that come of them.
type player struct {
	tracker  *tracker
	calls    []*Call
	limits   []string
	count    int
	conns    map[string]*decode.Conn
	flows    map[string]*decode.Flow
	creators map[string]string
}

func newPlayer(opts Options) *player {
	logged := func(client string) *decode.Conn { return &decode.Conn{Source: "log", Logged: true, Client: client} }
	p := &player{flows: map[string]*decode.Flow{}, creators: map[string]string{}, conns: map[string]*decode.Conn{
		// The first three are in one file: a connection, the same client's next one, and another client's.
		"log": logged("one"), "again": logged("one"), "other": logged("two"), "file2": logged(""),
		"ackless": {Source: "log", Logged: true, Blind: decode.NoOwnAcks},
		"tcp":     {Source: "capture"}, "tcp2": {Source: "capture"},
	}}
	keys := map[string][][]byte{"K": {callKey}}
	p.tracker = newTracker(func(id string) [][]byte { return keys[id] }, opts, func(c *Call) bool {
		p.calls = append(p.calls, c)
		return true
	})
	p.tracker.refuse = func(_ decode.Location, text string) { p.limits = append(p.limits, text) }
	return p
}

// finish ends the trace, and returns all calls in order of their first event.
func (p *player) finish() []*Call {
	p.tracker.closeAll()
	return slices.SortedStableFunc(slices.Values(p.calls), func(a, b *Call) int { return a.Order - b.Order })
}

func (s script) calls() []*Call { return newPlayer(Options{}).play(s).finish() }

func (p *player) play(s script) *player {
	for line := range strings.SplitSeq(string(s), ";") {
		words := strings.Fields(line)
		if len(words) == 0 {
			continue
		}
		if words[1] == "in" || words[1] == "out" {
			words = slices.Insert(words, 1, "log")
		}
		first, last, _ := strings.Cut(words[0], "-")
		for at := number(first); at < number(cmp.Or(last, first))+0.0005; at += 0.05 {
			v := values{}
			for _, word := range words[4:] {
				name, value, _ := strings.Cut(word, "=")
				v[name] = value
			}
			ev := p.event(at, words[1], words[2], words[3], v)
			p.tracker.handle(&decode.Event{Kind: decode.Tick, Time: ev.Time, At: ev.At})
			p.tracker.handle(ev)
		}
	}
	return p
}

func number(text string) float64 {
	n, err := strconv.ParseFloat(text, 64)
	if err != nil {
		panic(err)
	}
	return n
}

func seconds(at time.Time) float64 { return float64(at.Sub(epoch).Milliseconds()) / 1000 }

// values are the NAME=VALUE of one event. What is left of them becomes attributes.
type values map[string]string

func (v values) take(name, otherwise string) string {
	value, given := v[name]
	if delete(v, name); !given {
		return otherwise
	}
	return value
}

func (v values) has(name string) bool { _, given := v[name]; return given }

func (p *player) event(at float64, carrier, dir, what string, v values) *decode.Event {
	p.count++
	ev := &decode.Event{Time: epoch.Add(time.Duration(math.Round(1000*at)) * time.Millisecond), Conn: p.conns[carrier]}
	if dir == "in" {
		ev.Dir = decode.Received
	}
	plain := map[string]decode.Kind{"tick": decode.Tick, "chatter": decode.Chatter, "gap": decode.Gap, "closed": decode.Closed}
	switch kind, isPlain := plain[what]; {
	case ev.Conn == nil:
		ev.Packet.Flow = p.flow(carrier, v)
		fillPacket(ev, what, v)
	case isPlain:
		ev.Kind, ev.Reason = kind, "a gap"
	default:
		ev.Kind, ev.Node = decode.Stanza, p.stanza(ev, what, v)
	}
	switch {
	case carrier == "file2":
		ev.At = decode.Location{Input: "file2", Line: p.count}
	case ev.Conn != nil && ev.Conn.Logged, ev.Conn == nil && ev.Packet.Flow.Logged:
		ev.At = decode.Location{Input: "log", Line: p.count}
	default:
		ev.At = decode.Location{Input: "capture", Frame: p.count}
	}
	return ev
}

// element takes attributes as names and values in turn, and leaves out the empty ones.
func element(tag string, attrs ...string) *decode.Node {
	n := &decode.Node{Tag: tag}
	for pair := range slices.Chunk(attrs, 2) {
		if pair[1] != "" {
			n.Attrs = append(n.Attrs, decode.Attr{Name: pair[0], Value: pair[1]})
		}
	}
	return n
}

func (p *player) stanza(ev *decode.Event, what string, v values) *decode.Node {
	party, peer, sender := "from", v.take("peer", "200@lid"), ""
	if sender = peer; ev.Dir == decode.Sent {
		party, sender = "to", self
	}
	n := element(what, "id", v.take("id", fmt.Sprint(seconds(ev.Time))), party, peer)
	for _, name := range []string{"from", "offline", "participant", "sender_lid"} {
		n.Attrs = append(n.Attrs, element("", name, v.take(name, "")).Attrs...)
	}
	action, call, inner := v.take("of", ""), v.take("call", "A"), n
	switch what {
	case "ack":
		v["class"] = v.take("class", "call")
	case "stream:error":
		n.Children = []*decode.Node{element("ack", "id", n.Attr("id"), "class", v.take("class", ""))}
	case "receipt", "success":
	default:
		n.Tag, action = "call", what
	}
	if action != "" {
		creator := v.take("creator", cmp.Or(p.creators[strings.ToUpper(call)], sender))
		p.creators[strings.ToUpper(call)] = cmp.Or(p.creators[strings.ToUpper(call)], creator)
		n.Children = []*decode.Node{element(action, "call-id", call, "call-creator", creator)}
		if n.Tag == "call" {
			inner = n.Children[0]
		}
	}
	if relays := v.take("relays", ""); relays != "" {
		block := relayBlock(relays, v.take("tokens", call), v.has("masked"))
		block.Attrs = element("", "warp_mi_tag_len", v.take("length", "")).Attrs
		inner.Children = append(inner.Children, block)
	}
	if v.has("user") {
		inner.Children = append(inner.Children, element("user", "jid", v.take("user", ""), "user_pn", v.take("user_pn", "")))
	}
	for name, value := range v {
		inner.Attrs = append(inner.Attrs, element("", name, value).Attrs...)
	}
	return n
}

// relayBlock offers a relay for each digit. Its key is the prefix, and the token of relay 1 the prefix and "1".
// A masked block has neither tokens nor addresses.
func relayBlock(digits, prefix string, masked bool) *decode.Node {
	block := &decode.Node{Tag: "relay", Children: []*decode.Node{{Tag: "key", Data: []byte(prefix)}}}
	for _, digit := range digits {
		id := string(digit)
		token, te2 := element("token", "id", id), element("te2", "relay_name", "r"+id, "token_id", id)
		if !masked {
			token.Data, te2.Data = []byte(prefix+id), []byte{198, 51, 100, byte(digit - '0'), 0x0d, 0x96}
		}
		block.Children = append(block.Children, token, te2)
	}
	return block
}

// flow knows the sockets a and b of one host, c of another, and l, which a log shows. They go to a
// relay by its digit, or to the peer, as in "a>p". The first packet can mark a flow as late, doubtful or merged.
func (p *player) flow(name string, v values) *decode.Flow {
	if p.flows[name] == nil {
		socket, far, _ := strings.Cut(name, ">")
		f := &decode.Flow{Relay: far != "p", Logged: socket == "l", CallID: v["call"], Late: v.has("late"), Doubtful: v.has("doubtful")}
		if v.has("merged") {
			f.Blind = decode.MergedPackets
		}
		f.Local, _ = netip.ParseAddrPort(map[string]string{"a": "192.0.2.1:5000", "b": "192.0.2.1:5001", "c": "192.0.2.2:5000"}[socket])
		f.Remote = netip.MustParseAddrPort("198.51.100." + strings.Replace(far, "p", "200", 1) + ":3478")
		p.flows[name] = f
	}
	return p.flows[name]
}

var participants = strings.NewReplacer("self", self, "peer", "200:0@lid")

// ssrc reads a number, or derives one from "CALL/PARTICIPANT[/SLOT]".
func ssrc(text string) uint32 {
	parts := strings.Split(participants.Replace(text)+"/0", "/")
	if len(parts) == 2 {
		return uint32(number(text))
	}
	return decode.SSRC(parts[0], parts[1], int(number(parts[2])))
}

func fillPacket(ev *decode.Event, what string, v values) {
	packet, at := &ev.Packet, seconds(ev.Time)
	packet.Size = int(number(v.take("size", "100")))
	if !v.has("cut") {
		packet.Data = make([]byte, packet.Size)
	}
	packet.Check.Result = map[string]decode.Result{"good": decode.Good, "bad": decode.Bad}[v["check"]]
	message, isSTUN := map[string]uint16{
		"allocate": decode.Allocate, "granted": decode.AllocateSuccess, "refused": decode.AllocateError, "release": decode.Release,
		"ping": decode.Ping, "pong": decode.Pong, "binding": decode.BindingRequest, "bound": decode.BindingSuccess,
	}[what]
	step, isDTLS := map[string]decode.DTLSStep{
		"hello": decode.ClientHello, "handshake": decode.Handshake, "finished": decode.Finished, "sealed": decode.Sealed, "resent": decode.Resent,
	}[what]
	switch {
	case isSTUN:
		ev.Kind, packet.STUN = decode.STUN, decode.STUNHeader{Type: message, Token: []byte(v["token"])}
		copy(packet.STUN.Transaction[:], v.take("id", "id"))
		if v.has("key") {
			packet.Data = stun.MustBuild(stun.BindingRequest, stun.MessageIntegrity(v["key"])).Raw
			packet.Size = len(packet.Data)
		}
		kind := int(number(v.take("kind", "0")))
		for stream, text := range strings.FieldsFunc(v["ssrc"], func(r rune) bool { return r == ',' }) {
			packet.STUN.Announced = append(packet.STUN.Announced, decode.Announcement{Stream: stream, Kind: kind, SSRC: ssrc(text)})
		}
	case isDTLS:
		ev.Kind, packet.DTLS.Step = decode.DTLS, step
	case what == "rtp":
		ev.Kind, packet.RTP = decode.RTP, decode.RTPHeader{
			SSRC: ssrc(v.take("ssrc", "1")), Sequence: uint16(number(v.take("seq", fmt.Sprint(math.Round(20*at))))),
			Timestamp: uint32(16000 * at), PayloadType: uint8(number(v.take("type", "120"))), Silence: v.has("silence"), NoSequence: v.has("unnumbered"),
		}
		packet.Forwarding = int(number(v.take("forwarding", "0")))
	case what == "rtcp":
		ev.Kind, packet.RTCP.SSRC = decode.RTCP, ssrc(v.take("ssrc", "1"))
	default:
		ev.Kind = map[string]decode.Kind{"health": decode.Health, "opaque": decode.Opaque}[what]
	}
	if v.has("by") {
		sign(ev, v["by"], int(number(v.take("rollovers", "0"))), int(number(v.take("length", "4"))))
	}
}

// A table has scripts, and what must be said of their calls, parted by " | ".
type table []struct {
	name   string
	script script
	want   string
}

func (cases table) check(t *testing.T, say func(*Call) string) {
	t.Helper()
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			var got []string
			for _, call := range c.script.calls() {
				got = append(got, say(call))
			}
			if got := strings.Join(got, " | "); got != c.want {
				t.Errorf("%s\n got %s\nwant %s", c.script, got, c.want)
			}
		})
	}
}
