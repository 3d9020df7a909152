package decode

import (
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/fields"
	"github.com/calltrace/calltrace/decode/internal/srtp"
)

// The formats' packages share these types, so they are declared below this one.

// An Event is one fact from an input. The Event and the byte slices in Packet are reused once
// the receiver returns; Conn, Node and Packet.Flow may be kept.
//
//	struct {
//		Kind Kind
//		Dir  Direction
//		// Time is zero when the input has no clock and nothing to estimate one from.
//		Time time.Time
//		// At is where the event is complete: the last frame of a stanza that spans several, the first line of a record.
//		At Location
//
//		Conn   *Conn
//		Node   *Node
//		Reason string // why a Gap is there, as a clause: "1448 bytes are missing from the capture"
//		// Tag is set on Chatter that a search for call stanzas can find: "call", "ack" for the ack of one,
//		// and "receipt" for any receipt or its ack. Other Chatter shows that a log was not filtered.
//		Tag string
//
//		Packet Packet
//
//		Omission *Omission
//	}
type Event = event.Event

// Kind says what an Event is, and so which of its fields are set.
//
//	// IsPacket reports whether events of this kind set Packet.
//	func IsPacket() bool
type Kind = event.Kind

// Direction is seen from the client under test.
//
//	// Reverse returns the other direction.
//	func Reverse() Direction
//
//	func String() string
type Direction = event.Direction

// A Location is a frame of a capture (numbered as Wireshark does) or a line of a log, both from 1.
//
//	struct {
//		Input string
//		Frame int
//		Line  int
//	}
//
//	// String returns "frame 41" or "line 7", or "" when the location is a whole input.
//	func String() string
type Location = event.Location

// A Node is one element of a stanza, whichever encoding it came in.
// Its methods accept a nil receiver, so look-ups can be chained.
//
//	struct {
//		Tag      string
//		Attrs    []Attr // JIDs are in text form: user[:device]@server
//		Children []*Node
//
//		// Data is the content as it was on the wire, with a log's hex or base64 undone.
//		// It is nil when there is no content or the source does not show it.
//		Data []byte
//		// Size is the length of the content, even when Data is not shown, or SizeUnknown.
//		Size int
//		// Cut says that the source ends inside this node, so attributes or children may be missing.
//		Cut bool
//		// Implied marks a Cut node that the source never spelled out: the <call> around an action that was
//		// pasted alone, or a stanza rebuilt from a client's event. What it has is true, but says nothing of its shape.
//		Implied bool
//	}
//
//	// All returns every child with the tag.
//	func All(tag string) []*Node
//
//	// Attr returns an attribute's value, or "" when it is absent.
//	func Attr(name string) string
//
//	// Child returns the first child with the tag, or nil.
//	func Child(tag string) *Node
//
//	// Lookup returns an attribute's value and whether it is present.
//	func Lookup(name string) (string, bool)
type Node = event.Node

// An Attr is one attribute of a Node.
//
//	struct{ Name, Value string }
type Attr = event.Attr

// A Conn is one signalling connection of one client. A reconnect is a new Conn.
// Blind and Resolution can change as more of a log is read.
//
//	struct {
//		// Client is shared by connections that are known to be the same client's, such as those of
//		// one logger in one log. It is "" when only the stanzas can tell.
//		Client string
//		// Source names the format in words: "capture", "whatsmeow log".
//		Source string
//		// Logged is true for a log, and false for a capture.
//		Logged bool
//		// Local and Remote are the client's and the server's address, in a capture.
//		Local, Remote netip.AddrPort
//		// Layers lists what carries the stanzas, outermost first: "TCP", "TLS 1.3", "WebSocket", "Noise XX", "WABinary".
//		Layers []string
//		Blind  Blind
//		// Resolution is how far Time can be from the truth: a second for a log in whole seconds.
//		Resolution time.Duration
//		// Adrift is true for a log whose clock could not be checked against the capture's beside it.
//		Adrift bool
//		// Capture and Host say, of a log among others or among several captures, which capture holds its
//		// connection and what the client's address is there.
//		Capture string
//		Host    netip.Addr
//		// Gone is true once a connection has passed out of sight with no Closed. It has no more events.
//		Gone bool
//		// KeyLines are the key log lines that opened the connection. They are secret.
//		KeyLines []string
//	}
type Conn = event.Conn

// Blind is a set of things that a source cannot show. Rules that need one of them are skipped.
type Blind = event.Blind

// A Flow is the traffic between one socket of the client and one relay or peer.
//
//	struct {
//		// Local and Remote are invalid where a log does not give them. Through NAT64, Remote is the
//		// IPv4 address under which the relay was offered.
//		Local, Remote netip.AddrPort
//		// Relay is true when the remote end is a relay, and false on a direct path.
//		Relay bool
//		// Channel is true when packets travel in a DTLS/SCTP data channel.
//		Channel bool
//		// Doubtful marks a data channel that only its shape suggests is WhatsApp's: it is not
//		// decrypted and no stanza has offered its relay.
//		Doubtful bool
//		// Late is true when the flow was already running where the input begins.
//		Late bool
//		// Logged is true when the packets come from a log, and false for a capture.
//		Logged bool
//		// Source names the format in words, as for a Conn.
//		Source string
//		Blind  Blind
//		// CallID is set when the source itself says which call the flow belongs to.
//		CallID string
//		// Reliable is true once the client has sent ordered DATA chunks.
//		Reliable bool
//		// Resent counts the DATA chunks that the client sent again. Their messages are not emitted.
//		Resent int
//		// Missed counts the DATA chunks of each direction that their receiver reported missing, and Skipped
//		// those that the capture lacks.
//		Missed, Skipped [2]int
//		// KeyLines are the key log lines that opened the channel. They are secret.
//		KeyLines []string
//	}
type Flow = event.Flow

// A Packet is one datagram or data-channel message on a Flow.
//
//	struct {
//		Flow *Flow
//		// Data starts at the STUN, RTP or RTCP header. It is shorter than Size when the capture's
//		// snap length cut it, and nil when the source has no bytes.
//		Data []byte
//		Size int
//		// Forwarding is the length of the group forwarding header that came before Data, or 0.
//		Forwarding int
//		// Check is the verdict on the packet's tag or integrity, when the source already knows it.
//		Check Check
//		// Content is what an RTP or RTCP packet holds, or nil while it has not been decrypted.
//		Content *Content
//
//		STUN STUNHeader
//		RTP  RTPHeader
//		RTCP RTCPHeader
//		DTLS DTLSRecord
//	}
//
//	// Whole reports whether Data holds all of the packet, so that its tag can be verified.
//	func Whole() bool
type Packet = event.Packet

// STUNHeader is what calls need from a STUN message.
//
//	struct {
//		Type        uint16
//		Transaction [12]byte
//		// Attrs lists the attribute types in order.
//		Attrs []uint16
//		// Token is the relay token. It is secret, nil when absent, and empty when the attribute is.
//		Token     []byte
//		ErrorCode int
//		ErrorText string
//		// Announced lists the streams of attribute 0x4024.
//		Announced []Announcement
//	}
type STUNHeader = event.STUNHeader

// An Announcement is one stream that an Allocate declares.
//
//	struct {
//		Stream, Kind int
//		SSRC         uint32
//	}
type Announcement = event.Announcement

// RTPHeader is the clear part of an SRTP packet.
//
//	struct {
//		SSRC        uint32
//		Timestamp   uint32
//		Sequence    uint16
//		PayloadType uint8
//		Marker      bool
//		// Silence is true when the header extension marks comfort noise.
//		Silence bool
//		// NoSequence is true when a log gives the packet without its sequence number and timestamp.
//		NoSequence bool
//	}
type RTPHeader = event.RTPHeader

// RTCPHeader is the clear part of an SRTCP packet.
//
//	struct {
//		Type uint8
//		SSRC uint32
//	}
type RTCPHeader = event.RTCPHeader

// DTLSRecord describes a record whose content is not a decoded packet.
//
//	struct{ Step DTLSStep }
type DTLSRecord = event.DTLSRecord

// DTLSStep is the part that a record plays.
type DTLSStep = event.DTLSStep

// Check is the result of verifying an SRTP tag or STUN's MESSAGE-INTEGRITY.
//
//	struct {
//		Result Result
//		// Mistake is the wrong derivation under which a Bad packet does verify.
//		Mistake Mistake
//		// Identity is the participant id that the keys were derived from, right or wrong.
//		Identity string
//	}
type Check = event.Check

// Result is good, bad or not checkable.
type Result = event.Result

// A Mistake is a known wrong way to derive a key or an SSRC. Its values are stored in traces.
type Mistake = event.Mistake

// An Omission holds the facts about calls left out of an extract that the rules still need.
//
//	struct {
//		// Packets is true when the capture held packets of some call.
//		Packets bool
//		// CallIDs are those that the client derived this call's SSRCs from by mistake.
//		CallIDs []string
//		// KeysDiffer is true when the call's two ends had different keys.
//		KeysDiffer bool
//		// Flows is true when, instead, packets at the event's Time were past the limit of open flows.
//		Flows bool
//	}
type Omission = event.Omission

// Input describes one input of a trace.
//
//	struct {
//		Path string
//		// Kind is "capture", "log", "trace" or "keys".
//		Kind string
//		// Format is "pcap", "pcapng", "whatsmeow log" and so on.
//		Format string
//		Frames int
//		Lines  int
//		// Start and End are the times of the earliest and the latest record.
//		Start, End time.Time
//		// Holds says what the input contained, in phrases such as "3 TLS connections", for a trace with no call.
//		Holds []string
//	}
type Input = event.Input

// A Note says what could not be read or what was assumed, and what to do about it.
//
//	struct {
//		Kind NoteKind
//		At   Location
//		// Text is one line that names neither the file nor the location. It never holds a secret.
//		Text string
//	}
//
//	// OfWholeInput reports whether the note is of damage at no one frame or line, as when an input is cut short.
//	func OfWholeInput() bool
//
//	// String returns the note as one line that names its file and place.
//	func String() string
type Note = event.Note

// NoteKind sorts notes by what the user can do about them.
type NoteKind = event.NoteKind

// A Mask replaces identities with stand-ins. It changes none of its arguments.
//
//	interface {
//		Node(*Node) *Node
//		Address(netip.AddrPort) netip.AddrPort
//		SSRC(uint32) uint32
//		Text(string) string
//		Path(string) string
//		Note(Note) Note
//	}
type Mask = event.Mask

// A Field is a layer of a packet, or a part of one.
//
//	struct {
//		Name string
//		// Value is "" for a field that only groups others.
//		Value string
//		// Literal is true when Value is a decimal number, "true" or "false".
//		Literal bool
//		// Meaning puts a coded Value into words.
//		Meaning string
//		Fields  []Field
//		// List is true when Fields are items, whose names can repeat.
//		List bool
//	}
type Field = fields.Field

// MediaKeys verifies the tags of one sender. It is not safe for concurrent use.
//
//	struct {
//		// contains filtered or unexported fields
//	}
//
//	// VerifyRTCP reports whether an SRTCP packet ends with its tag.
//	func VerifyRTCP(packet []byte) bool
//
//	// VerifyRTP reports whether the last tagLen bytes of an SRTP packet are its tag, given how often its sequence number has wrapped.
//	func VerifyRTP(packet []byte, rollover uint32, tagLen int) bool
type MediaKeys = srtp.Keys
