package event

import "net/netip"

// A Flow is the traffic between one socket of the client and one relay or peer.
type Flow struct {
	// Local and Remote are invalid where a log does not give them. Through NAT64, Remote is the
	// IPv4 address under which the relay was offered.
	Local, Remote netip.AddrPort
	// Relay is true when the remote end is a relay, and false on a direct path.
	Relay bool
	// Channel is true when packets travel in a DTLS/SCTP data channel.
	Channel bool
	// Doubtful marks a data channel that only its shape suggests is WhatsApp's: it is not
	// decrypted and no stanza has offered its relay.
	Doubtful bool
	// Late is true when the flow was already running where the input begins.
	Late bool
	// Logged is true when the packets come from a log, and false for a capture.
	Logged bool
	// Source names the format in words, as for a Conn.
	Source string
	Blind  Blind
	// CallID is set when the source itself says which call the flow belongs to.
	CallID string
	// Reliable is true once the client has sent ordered DATA chunks.
	Reliable bool
	// Resent counts the DATA chunks that the client sent again. Their messages are not emitted.
	Resent int
	// Missed counts the DATA chunks of each direction that their receiver reported missing, and Skipped
	// those that the capture lacks.
	Missed, Skipped [2]int
	// KeyLines are the key log lines that opened the channel. They are secret.
	KeyLines []string
}

// A Packet is one datagram or data-channel message on a Flow.
type Packet struct {
	Flow *Flow
	// Data starts at the STUN, RTP or RTCP header. It is shorter than Size when the capture's
	// snap length cut it, and nil when the source has no bytes.
	Data []byte
	Size int
	// Forwarding is the length of the group forwarding header that came before Data, or 0.
	Forwarding int
	// Check is the verdict on the packet's tag or integrity, when the source already knows it.
	Check Check
	// Content is what an RTP or RTCP packet holds, or nil while it has not been decrypted.
	Content *Content

	STUN STUNHeader
	RTP  RTPHeader
	RTCP RTCPHeader
	DTLS DTLSRecord
}

// Whole reports whether Data holds all of the packet, so that its tag can be verified.
func (p *Packet) Whole() bool { return p.Size > 0 && len(p.Data) == p.Size }

// Check is the result of verifying an SRTP tag or STUN's MESSAGE-INTEGRITY.
type Check struct {
	Result Result
	// Mistake is the wrong derivation under which a Bad packet does verify.
	Mistake Mistake
	// Identity is the participant id that the keys were derived from, right or wrong.
	Identity string
}

// Result is good, bad or not checkable.
type Result uint8

// The results of a Check.
const (
	Unchecked Result = iota
	Good
	Bad
)

// A Mistake is a known wrong way to derive a key or an SSRC. Its values are stored in traces.
type Mistake string

// The known mistakes.
const (
	PeerID          Mistake = "peer-id"
	OtherDevice     Mistake = "other-device"
	NoDeviceSuffix  Mistake = "no-device-suffix"
	PhoneNumberID   Mistake = "phone-number-jid"
	WarpAuthKey     Mistake = "warp-auth-key"
	StuckRollover   Mistake = "stuck-rollover"
	DecodedRelayKey Mistake = "decoded-relay-key"
	OtherCall       Mistake = "other-call"
	ShiftedSalt     Mistake = "shifted-salt"
	NotEncrypted    Mistake = "not-encrypted"
)

// The STUN message types of WhatsApp's dialect.
const (
	BindingRequest  uint16 = 0x0001
	BindingSuccess  uint16 = 0x0101
	BindingError    uint16 = 0x0111
	Allocate        uint16 = 0x0003
	AllocateSuccess uint16 = 0x0103
	AllocateError   uint16 = 0x0113
	Release         uint16 = 0x0800
	Ping            uint16 = 0x0801
	Pong            uint16 = 0x0802
	Probe           uint16 = 0x0804
	ProbeReply      uint16 = 0x0805
)

// STUNHeader is what calls need from a STUN message.
type STUNHeader struct {
	Type        uint16
	Transaction [12]byte
	// Attrs lists the attribute types in order.
	Attrs []uint16
	// Token is the relay token. It is secret, nil when absent, and empty when the attribute is.
	Token     []byte
	ErrorCode int
	ErrorText string
	// Announced lists the streams of attribute 0x4024.
	Announced []Announcement
}

// An Announcement is one stream that an Allocate declares.
type Announcement struct {
	Stream, Kind int
	SSRC         uint32
}

// RTPHeader is the clear part of an SRTP packet.
type RTPHeader struct {
	SSRC        uint32
	Timestamp   uint32
	Sequence    uint16
	PayloadType uint8
	Marker      bool
	// Silence is true when the header extension marks comfort noise.
	Silence bool
	// NoSequence is true when a log gives the packet without its sequence number and timestamp.
	NoSequence bool
}

// RTCPHeader is the clear part of an SRTCP packet.
type RTCPHeader struct {
	Type uint8
	SSRC uint32
}

// DTLSRecord describes a record whose content is not a decoded packet.
type DTLSRecord struct{ Step DTLSStep }

// DTLSStep is the part that a record plays.
type DTLSStep uint8

// The steps of a DTLS connection.
const (
	// Sealed is application data that could not be decrypted. Packet.Size is its estimated plaintext size.
	Sealed DTLSStep = iota
	ClientHello
	// Handshake is any other handshake record, the server's hello included.
	Handshake
	// Finished is a side's encrypted Finished message.
	Finished
	Alert
	// Resent is a decrypted record whose SCTP chunks had all been sent before.
	Resent
)
