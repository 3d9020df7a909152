package decode

import "github.com/calltrace/calltrace/decode/internal/event"

type (
	// An Event is one fact from an input. Its Kind says which other fields are set.
	Event = event.Event
	// Kind says what an Event is.
	Kind = event.Kind
	// Direction is seen from the client under test.
	Direction = event.Direction
	// A Location is a frame of a capture, numbered as Wireshark does, or a line of a log.
	Location = event.Location
	// A Node is one element of a stanza. Its methods accept a nil receiver.
	Node = event.Node
	// A Conn is one signalling connection of one client.
	Conn = event.Conn
	// A Flow is the traffic between one socket of the client and one relay or peer.
	Flow = event.Flow
	// A Packet is one datagram or data-channel message on a Flow.
	Packet = event.Packet
	// An Announcement is one stream that an Allocate declares: its Stream, its Kind and its SSRC.
	Announcement = event.Announcement
	// Check is the verdict on an SRTP tag or on STUN's MESSAGE-INTEGRITY.
	Check = event.Check
	// A Mistake is a known wrong way to derive a key or an SSRC.
	Mistake = event.Mistake
	// Blind is a set of things that a source cannot show.
	Blind = event.Blind
	// An Omission is what a call's verdict takes from the other calls of its trace.
	Omission = event.Omission
	// Input describes one input of a trace.
	Input = event.Input
	// A Note says what could not be read or what was assumed, and what to do about it.
	Note = event.Note
)

// The kinds of Event.
const (
	Tick    = event.Tick    // the input at At has reached Time
	Idle    = event.Idle    // a live input has been silent for a while
	Omitted = event.Omitted // a stored trace leaves out other calls
	Stanza  = event.Stanza  // a stanza that may concern a call
	Chatter = event.Chatter // any other stanza, not parsed
	Gap     = event.Gap     // stanzas may be missing in direction Dir, until the next one
	Closed  = event.Closed  // the connection ended
	STUN    = event.STUN
	RTP     = event.RTP
	RTCP    = event.RTCP
	DTLS    = event.DTLS   // a handshake record, or one that could not be decrypted
	Health  = event.Health // the plain-text keepalive of older phones
	Opaque  = event.Opaque // any other packet on a call's flow
)

// The two directions. They can index an array.
const (
	Sent     = event.Sent
	Received = event.Received
)

// What a source can be blind to.
const (
	NoOwnAcks     = event.NoOwnAcks
	NoServerAcks  = event.NoServerAcks
	NoFlow        = event.NoFlow // it holds chosen stanzas, so the absence of one says nothing
	NoClock       = event.NoClock
	NoSTUNDetail  = event.NoSTUNDetail
	NoSentHeaders = event.NoSentHeaders
	NoInbound     = event.NoInbound // the capture has nothing on its way to the client
	OneWayTCP     = event.OneWayTCP // though it has the client's side of a TCP connection
)

// The results of a Check.
const (
	Unchecked = event.Unchecked
	Good      = event.Good
	Bad       = event.Bad
)

// The known mistakes.
const (
	PeerID          = event.PeerID
	OtherDevice     = event.OtherDevice
	NoDeviceSuffix  = event.NoDeviceSuffix
	PhoneNumberID   = event.PhoneNumberID
	WarpAuthKey     = event.WarpAuthKey
	StuckRollover   = event.StuckRollover
	DecodedRelayKey = event.DecodedRelayKey
	OtherCall       = event.OtherCall
)

// The STUN message types of WhatsApp's dialect.
const (
	BindingRequest  = event.BindingRequest
	BindingSuccess  = event.BindingSuccess
	BindingError    = event.BindingError
	Allocate        = event.Allocate
	AllocateSuccess = event.AllocateSuccess
	AllocateError   = event.AllocateError
	Release         = event.Release
	Ping            = event.Ping
	Pong            = event.Pong
)

// The parts that a DTLS record can play.
const (
	Sealed      = event.Sealed // application data that could not be decrypted
	ClientHello = event.ClientHello
	Finished    = event.Finished
	Alert       = event.Alert
	Resent      = event.Resent // SCTP chunks that were sent before
)

// The kinds of Note that are problems with an input. The others say what it does not show.
const (
	Damage     = event.Damage     // malformed, cut short or past a limit; the rest was read
	Unreadable = event.Unreadable // nothing of the input could be used
)
