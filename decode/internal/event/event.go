// Package event holds the neutral facts that every format decodes to.
// Package decode republishes the ones that its users need.
package event

import (
	"net/netip"
	"strconv"
	"time"
)

// Kind says what an Event is, and so which of its fields are set.
type Kind uint8

// The kinds of event.
const (
	// Tick only moves the clock: the input reaches Time and held nothing of interest there.
	Tick Kind = iota
	// Idle says that a live input has been waited for, and wall-clock time has passed. Time is not set.
	Idle
	// Omitted stands for other calls that were left out of a stored trace, or for flows past the limit. It sets Omission.
	Omitted

	// Stanza is a stanza that may concern a call. It sets Conn, Dir and Node.
	Stanza
	// Chatter is any other stanza. It sets Conn, Dir and perhaps Tag, and shows that the connection was alive and readable.
	Chatter
	// Gap says that stanzas of Conn in direction Dir may be missing, from the last Stanza or
	// Chatter in that direction until the next one, or for good if none follows. It sets Reason.
	Gap
	// Closed says that Conn ended. No later event names it.
	Closed

	// STUN, RTP, RTCP and DTLS are packets. They set Dir, Packet and the part of Packet named after them.
	STUN
	RTP
	RTCP
	// DTLS is a handshake or alert record, or an application record that could not be decrypted.
	DTLS
	// Health is the plain-text keepalive of 2019 phones, or its reply.
	Health
	// Opaque is a packet on a call's flow that is none of the above, or whose type the source does not show.
	Opaque
)

// IsPacket reports whether events of this kind set Packet.
func (k Kind) IsPacket() bool { return k >= STUN }

// Direction is seen from the client under test.
type Direction uint8

// The two directions. They can index an array.
const (
	Sent Direction = iota
	Received
)

// Reverse returns the other direction.
func (d Direction) Reverse() Direction { return d ^ 1 }

func (d Direction) String() string {
	if d == Sent {
		return "sent"
	}
	return "received"
}

// A Location is a frame of a capture (numbered as Wireshark does) or a line of a log, both from 1.
type Location struct {
	Input string
	Frame int
	Line  int
}

// String returns "frame 41" or "line 7", or "" when the location is a whole input.
func (l Location) String() string {
	switch {
	case l.Frame > 0:
		return "frame " + strconv.Itoa(l.Frame)
	case l.Line > 0:
		return "line " + strconv.Itoa(l.Line)
	}
	return ""
}

// An Event is one fact from an input. The Event and the byte slices in Packet are reused once
// the receiver returns; Conn, Node and Packet.Flow may be kept.
type Event struct {
	Kind Kind
	Dir  Direction
	// Time is zero when the input has no clock and nothing to estimate one from.
	Time time.Time
	// At is where the event is complete: the last frame of a stanza that spans several, the first line of a record.
	At Location

	Conn   *Conn
	Node   *Node
	Reason string // why a Gap is there, as a clause: "1448 bytes are missing from the capture"
	// Tag is set on Chatter that a search for call stanzas can find: "call", "ack" for the ack of one,
	// and "receipt" for any receipt or its ack. Other Chatter shows that a log was not filtered.
	Tag string

	Packet Packet

	Omission *Omission
}

// An Omission holds the facts about calls left out of an extract that the rules still need.
type Omission struct {
	// Packets is true when the capture held packets of some call.
	Packets bool
	// CallIDs are those that the client derived this call's SSRCs from by mistake.
	CallIDs []string
	// KeysDiffer is true when the call's two ends had different keys.
	KeysDiffer bool
	// Flows is true when, instead, packets at the event's Time were past the limit of open flows.
	Flows bool
}

// Blind is a set of things that a source cannot show. Rules that need one of them are skipped.
type Blind uint16

// What a source can be blind to.
const (
	// NoOwnAcks: acks sent by the client are left out.
	NoOwnAcks Blind = 1 << iota
	// NoServerAcks: the server's acks are left out, or all but those with children.
	NoServerAcks
	// NoFlow: the source holds chosen stanzas, so the absence of one says nothing.
	NoFlow
	// NoClock: times are absent, or only estimated from the stanzas' own t attributes.
	NoClock
	// NoSTUNDetail: received STUN is not told apart and sent STUN has no bytes.
	NoSTUNDetail
	// NoSentHeaders: SSRC, sequence number and timestamp of sent RTP are reconstructed, not seen.
	NoSentHeaders
	// NoInbound: since the flow began, the capture has recorded nothing on its way to the client's address.
	NoInbound
	// OneWayTCP: in that time it did record the client's side of a TCP connection that is up.
	OneWayTCP
	// MergedPackets: offload merged some datagrams of the flow, and they could not all be told apart.
	MergedPackets
	// OnlyCounts: the source counts RTP packets now and then. Their times are estimates, and it shows no others.
	OnlyCounts
	// NoLineBreaks: the log was wrapped afterwards, so its line numbers do not show how its logger laid it out.
	NoLineBreaks
)

// A Conn is one signalling connection of one client. A reconnect is a new Conn.
// Blind and Resolution can change as more of a log is read.
type Conn struct {
	// Client is shared by connections that are known to be the same client's, such as those of
	// one logger in one log. It is "" when only the stanzas can tell.
	Client string
	// Source names the format in words: "capture", "whatsmeow log".
	Source string
	// Logged is true for a log, and false for a capture.
	Logged bool
	// Local and Remote are the client's and the server's address, in a capture.
	Local, Remote netip.AddrPort
	// Layers lists what carries the stanzas, outermost first: "TCP", "TLS 1.3", "WebSocket", "Noise XX", "WABinary".
	Layers []string
	Blind  Blind
	// Resolution is how far Time can be from the truth: a second for a log in whole seconds.
	Resolution time.Duration
	// Adrift is true for a log whose clock could not be checked against the capture's beside it.
	Adrift bool
	// Capture and Host say, of a log among others or among several captures, which capture holds its
	// connection and what the client's address is there.
	Capture string
	Host    netip.Addr
	// Gone is true once a connection has passed out of sight with no Closed. It has no more events.
	Gone bool
	// KeyLines are the key log lines that opened the connection. They are secret.
	KeyLines []string
}
