package decode

import "github.com/calltrace/calltrace/decode/internal/event"

// The kinds of Event.
const (
	Tick    = event.Tick    // the input at At has reached Time
	Idle    = event.Idle    // a live input has been silent for a while
	Omitted = event.Omitted // a stored trace leaves out other calls, or a limit some flows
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
	NoInbound     = event.NoInbound     // the capture has nothing on its way to the client
	OneWayTCP     = event.OneWayTCP     // though it has the client's side of a TCP connection
	MergedPackets = event.MergedPackets // offload merged datagrams that cannot be told apart
	OnlyCounts    = event.OnlyCounts    // RTP is only counted now and then, so its times are estimates
	NoLineBreaks  = event.NoLineBreaks  // the log was wrapped, so its lines are not its logger's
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
	Handshake   = event.Handshake
	Finished    = event.Finished
	Alert       = event.Alert
	Resent      = event.Resent // SCTP chunks that were sent before
)

// The kinds of Note. The first two are problems with an input, and the others say what it does not show.
const (
	Damage           = event.Damage           // malformed, cut short or past a limit; the rest was read
	Unreadable       = event.Unreadable       // nothing of the input could be used
	LockedSignalling = event.LockedSignalling // a connection's key is missing or wrong
	LockedMedia      = event.LockedMedia      // a data channel's key is missing or wrong
	Advice           = event.Advice           // anything else that hides evidence: a snap length, a log level
	Assumption       = event.Assumption       // a date, time zone or clock offset that was worked out from the data
)
