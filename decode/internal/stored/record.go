// Package stored writes and reads the .jsonl form of a trace: decoded events, one a line, with the
// verdicts that needed a secret in place of the secret. docs/sharing.md describes the format.
package stored

import (
	"bytes"
	"encoding/hex"
	"net/netip"
	"slices"
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// Version goes up only for a change that an older reader would misread. New fields and types do not.
const Version = 1

// Sniff reports whether head is the start of a stored trace.
func Sniff(head []byte) bool {
	first, _, _ := bytes.Cut(head, []byte("\n"))
	// Of a pipe, only a few bytes may have come.
	return bytes.HasPrefix(first, []byte(`{"calltrace_`)) || bytes.HasPrefix(first, []byte("{")) && bytes.Contains(first, []byte(`"calltrace_trace"`))
}

// The types of record that are no event.
const (
	inputType = "input"
	connType  = "conn"
	flowType  = "flow"
	noteType  = "note"
	endType   = "end"
)

var (
	kindNames = map[event.Kind]string{
		event.Tick: "tick", event.Omitted: "omitted", event.Stanza: "stanza", event.Chatter: "chatter", event.Gap: "gap", event.Closed: "closed",
		event.STUN: "stun", event.RTP: "rtp", event.RTCP: "rtcp", event.DTLS: "dtls", event.Health: "health", event.Opaque: "opaque",
	}
	stepNames = map[event.DTLSStep]string{
		event.Sealed: "sealed", event.ClientHello: "client_hello", event.Handshake: "handshake", event.Finished: "finished", event.Alert: "alert",
		event.Resent: "resent",
	}
	resultNames = map[event.Result]string{event.Good: "good", event.Bad: "bad"}
	blindNames  = map[event.Blind]string{
		event.NoOwnAcks: "own_acks", event.NoServerAcks: "server_acks", event.NoFlow: "flow", event.NoClock: "clock",
		event.NoSTUNDetail: "stun_detail", event.NoSentHeaders: "sent_headers", event.NoInbound: "inbound", event.OneWayTCP: "inbound_tcp",
		event.MergedPackets: "merged_packets", event.OnlyCounts: "packet_times", event.NoLineBreaks: "line_breaks",
	}
)

func named[T comparable](names map[T]string, name string) (value T, known bool) {
	for value, other := range names {
		if other == name {
			return value, true
		}
	}
	return value, false
}

func blindList(blind event.Blind) (list []string) {
	for bit, name := range blindNames {
		if blind&bit != 0 {
			list = append(list, name)
		}
	}
	slices.Sort(list)
	return list
}

func blindSet(list []string) (blind event.Blind) {
	for _, name := range list {
		bit, _ := named(blindNames, name)
		blind |= bit
	}
	return blind
}

// A record is one line. Inputs, connections and flows are declared once under a number, from 1,
// and again whenever what is known of them changes.
type record struct {
	Version    int      `json:"calltrace_trace,omitzero"`
	KeyedCalls []string `json:"keyed_calls,omitzero"`

	Type  string    `json:"type,omitzero"`
	Time  time.Time `json:"time,omitzero"`
	Input int       `json:"input,omitzero"`
	Frame int       `json:"frame,omitzero"`
	Line  int       `json:"line,omitzero"`
	Conn  int       `json:"conn,omitzero"`
	Flow  int       `json:"flow,omitzero"`
	Dir   string    `json:"direction,omitzero"`
	// Text is an input's name, a note, or the reason of a gap.
	Text string `json:"text,omitzero"`
	Node *Node  `json:"node,omitzero"`
	// Tag says what kind of stanza a piece of chatter was.
	Tag string `json:"tag,omitzero"`

	OtherPackets bool     `json:"other_packets,omitzero"`
	OtherCallIDs []string `json:"other_call_ids,omitzero"`
	KeysDiffer   bool     `json:"keys_differ,omitzero"`

	carrier
	packet
}

// A carrier describes a connection or a flow.
type carrier struct {
	Source     string         `json:"source,omitzero"`
	Logged     bool           `json:"logged,omitzero"`
	Local      netip.AddrPort `json:"local,omitzero"`
	Remote     netip.AddrPort `json:"remote,omitzero"`
	Blind      []string       `json:"blind,omitzero"`
	Client     int            `json:"client,omitzero"`
	Layers     []string       `json:"layers,omitzero"`
	Resolution time.Duration  `json:"resolution_ns,omitzero"`
	Adrift     bool           `json:"adrift,omitzero"`
	Capture    int            `json:"capture,omitzero"`
	Host       netip.Addr     `json:"host,omitzero"`
	CallID     string         `json:"call_id,omitzero"`
	Relay      bool           `json:"relay,omitzero"`
	Channel    bool           `json:"channel,omitzero"`
	Doubtful   bool           `json:"doubtful,omitzero"`
	Late       bool           `json:"late,omitzero"`
	Reliable   bool           `json:"reliable,omitzero"`
	Resent     int            `json:"resent,omitzero"`
	Missed     [2]int         `json:"missed,omitzero"`
	Skipped    [2]int         `json:"skipped,omitzero"`
}

type packet struct {
	Size       int           `json:"size,omitzero"`
	Forwarding int           `json:"forwarding,omitzero"`
	Check      string        `json:"check,omitzero"`
	Mistake    event.Mistake `json:"mistake,omitzero"`
	Identity   string        `json:"identity,omitzero"`

	SSRC        uint32 `json:"ssrc,omitzero"`
	PayloadType uint8  `json:"payload_type,omitzero"`
	Sequence    uint16 `json:"sequence,omitzero"`
	Timestamp   uint32 `json:"timestamp,omitzero"`
	Marker      bool   `json:"marker,omitzero"`
	Silence     bool   `json:"silence,omitzero"`
	NoSequence  bool   `json:"no_sequence,omitzero"`

	Content *content `json:"content,omitzero"`

	Step string `json:"step,omitzero"`

	Message     uint16         `json:"message,omitzero"`
	Transaction hexBytes       `json:"transaction,omitzero"`
	Attributes  []uint16       `json:"attributes,omitzero"`
	Whole       bool           `json:"whole,omitzero"`
	Token       int            `json:"token,omitzero"`
	ErrorCode   int            `json:"error_code,omitzero"`
	ErrorText   string         `json:"error_text,omitzero"`
	Announced   []announcement `json:"announced,omitzero"`
}

type announcement struct {
	Stream int    `json:"stream"`
	Kind   int    `json:"kind"`
	SSRC   uint32 `json:"ssrc"`
}

// A Node is an element of a stanza, without its secrets.
type Node struct {
	Tag string `json:"tag"`
	// Attrs is a list, as a stanza can repeat a name.
	Attrs [][2]string `json:"attrs,omitzero"`
	Size  int         `json:"size,omitzero"`
	Data  hexBytes    `json:"data,omitzero"`
	// Token numbers a relay token, so that it can be compared with those of STUN messages.
	Token    int    `json:"token,omitzero"`
	MLow     *bool  `json:"mlow,omitzero"`
	Cut      bool   `json:"cut,omitzero"`
	Implied  bool   `json:"implied,omitzero"`
	Children []Node `json:"children,omitzero"`
}

type hexBytes []byte

func (h hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}
