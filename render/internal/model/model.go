// Package model is the one form of a report that every format is drawn from. As JSON it is the
// report itself, so its field names are promised to users. It holds no secret.
package model

import (
	"time"

	"github.com/calltrace/calltrace/timeline"
)

// Schema is the version of the JSON report.
const Schema = 1

// A Report is the analysis of one trace.
type Report struct {
	Schema int     `json:"schema"`
	Inputs []Input `json:"inputs"`
	Calls  []*Call `json:"calls"`
	// Findings are those that belong to no call.
	Findings []Finding `json:"findings"`
	Notes    []string  `json:"notes"`
	// Strict and Disabled say how the calls were judged. Strict is nil in a saved report that does not say.
	Strict   *bool    `json:"strict"`
	Disabled []string `json:"disabled_rules"`
	// Edition is that of the rules, and Rules lists their ids. A saved report without them has the first edition.
	Edition int      `json:"rules_edition"`
	Rules   []string `json:"rules"`
}

// An Input is one capture or log.
type Input struct {
	Path   string   `json:"path"`
	Kind   string   `json:"kind"`
	Format string   `json:"format"`
	Frames int      `json:"frames"`
	Lines  int      `json:"lines,omitempty"`
	Holds  []string `json:"holds"`
	// Damaged says that the input is cut short, or has other damage that is at no one frame or line.
	Damaged bool `json:"damaged,omitempty"`
}

// Millis is a duration in milliseconds, to the microsecond.
type Millis float64

// ToMillis converts a duration.
func ToMillis(d time.Duration) Millis { return Millis(d.Round(time.Microsecond).Microseconds()) / 1000 }

// Duration converts back.
func (m Millis) Duration() time.Duration {
	return time.Duration(float64(m) * float64(time.Millisecond))
}

// A Call is one client's view of one call.
type Call struct {
	ID        string `json:"call_id"`
	Creator   string `json:"call_creator"`
	Direction string `json:"direction"`
	Outcome   string `json:"outcome"`
	// Story says how the call went, whatever the rules make of it.
	Story string `json:"story"`
	// Media is "audio" or "video", or "unknown" for a call with no stanzas and no media.
	Media string    `json:"media"`
	Group bool      `json:"group"`
	Start time.Time `json:"start,omitzero"`
	// Timed is false when the source has no clock. Offsets and delays are then absent.
	Timed bool `json:"timed"`
	// Resolution is how coarse the stanzas' clock is.
	Resolution Millis `json:"resolution_ms,omitempty"`
	Client     Party  `json:"client"`
	Peer       Party  `json:"peer"`

	Diagnosis *Diagnosis `json:"diagnosis"`
	Findings  []Finding  `json:"findings"`
	Skipped   []Skip     `json:"skipped"`
	Hints     []string   `json:"hints"`
	// BlindSpots is what the inputs cannot show of this call, and NotShown the same in short.
	BlindSpots []BlindSpot `json:"blind_spots"`
	NotShown   []string    `json:"not_shown"`

	// Timings is keyed by name: offer_to_ack, offer_to_receipt, offer_to_preaccept, offer_to_ring,
	// offer_to_accept, offer_to_media, accept_to_media, duration.
	Timings map[string]Millis `json:"timings_ms"`
	// DurationAtLeast is true when the call began before the capture or went on after it.
	DurationAtLeast bool    `json:"duration_at_least,omitempty"`
	Phases          []Phase `json:"phases"`

	// Participants is absent in a 1:1 call, and Spells where there are none or there is no clock.
	Participants []Participant `json:"participants,omitzero"`
	Spells       []Spell       `json:"spells,omitzero"`

	Lanes  []Lane  `json:"lanes,omitzero"`
	Events []Event `json:"events,omitzero"`

	Relays  []Relay        `json:"relays"`
	STUN    map[string]int `json:"stun"`
	Streams []Stream       `json:"streams"`

	// Paired is nil unless the trace has the call's other end too.
	*Paired

	// Order ranks calls by their first event.
	Order int `json:"-"`
}

// The entries of NotShown that formats word differently for.
const (
	NotShownSignalling   = string(timeline.Signalling)
	NotShownPackets      = string(timeline.Packets)
	NotShownHeaders      = string(timeline.Headers)
	NotShownSTUNDetail   = string(timeline.STUNDetail)
	NotShownOneDirection = "one_direction"
)

// A BlindSpot is something that a source could not have shown: see timeline.BlindSpot.
type BlindSpot struct {
	Source string `json:"source,omitempty"`
	Of     string `json:"of"`
	// Direction is absent for both, and From and To where the spot is open on that side.
	Direction string  `json:"direction,omitempty"`
	From      *Millis `json:"from_ms,omitempty"`
	To        *Millis `json:"to_ms,omitempty"`
	Reason    string  `json:"reason"`
}

// A Party is one end of a call, as far as the trace shows it.
type Party struct {
	JID      string `json:"jid,omitempty"`
	Name     string `json:"name,omitempty"`
	Platform string `json:"platform,omitempty"`
	Version  string `json:"version,omitempty"`
	// Source is what showed the client's stanzas, such as "capture" or "Baileys log".
	Source string `json:"source,omitempty"`
}

// A Diagnosis is the error that explains the others.
type Diagnosis struct {
	Rule    string   `json:"rule"`
	Summary string   `json:"summary"`
	Chain   []string `json:"chain"`
	Next    string   `json:"next"`
	// Basis says how sure it is. A report saved before there was one lacks it.
	Basis string `json:"basis"`
	// Further names the input that would show the cause of a symptom.
	Further string `json:"further_input,omitempty"`
}

// A Finding is one broken rule.
type Finding struct {
	Rule     string `json:"rule"`
	Severity string `json:"severity"`
	Message  string `json:"message"`
	Fault    string `json:"fault"`
	Spec     string `json:"spec"`
	Expected string `json:"expected"`
	Help     string `json:"help"`
	Count    int    `json:"count"`
	CausedBy string `json:"caused_by,omitempty"`
	// Since is the first edition of the rules that could make this finding, where that is not the first of all.
	Since    int        `json:"since_edition,omitempty"`
	Evidence []Evidence `json:"evidence"`
}

// A Place is a frame of a capture or a line of a log.
type Place struct {
	Input string `json:"input"`
	Frame int    `json:"frame,omitempty"`
	Line  int    `json:"line,omitempty"`
}

// Evidence is one place that shows a finding.
type Evidence struct {
	Place
	Offset *Millis `json:"offset_ms,omitempty"`
	// Subject quotes the stanza in short, and Label says what it shows.
	Subject string `json:"subject,omitempty"`
	Label   string `json:"label"`
	Primary bool   `json:"primary"`
	// Event is an index into the call's Events.
	Event *int `json:"event,omitempty"`
}

// A Skip is a rule that the trace cannot decide.
type Skip struct {
	Rule   string `json:"rule"`
	Reason string `json:"reason"`
}

// A Phase is a stretch of a call.
type Phase struct {
	Name  string `json:"name"`
	Start Millis `json:"start_ms"`
	End   Millis `json:"end_ms"`
}

// A Lane is one party of the ladder. The first is always the client.
type Lane struct {
	Role string `json:"role"`
	// Label is short and holds no identity: "callee:7".
	Label string `json:"label"`
	JID   string `json:"jid,omitempty"`
}

// An Event is one stanza, or like packets folded together.
type Event struct {
	Time      time.Time `json:"time,omitzero"`
	Offset    *Millis   `json:"offset_ms,omitempty"`
	Direction string    `json:"direction"`
	// Kind is "stanza", "connection", "dtls", "stun", "keepalive", "rtp", "rtcp", or "mark" for a
	// packet that is here only as the evidence of a finding.
	Kind   string `json:"kind"`
	Tag    string `json:"tag,omitempty"`
	Action string `json:"action,omitempty"`
	ID     string `json:"id,omitempty"`
	Name   string `json:"name"`
	// Label is a shorter Name for its row, where it has one.
	Label  string `json:"label,omitempty"`
	Detail string `json:"detail,omitempty"`
	// Lane is an index into the call's Lanes: the other party.
	Lane int `json:"lane"`
	// Relay is an index into the call's Relays, for packets that pass to or from one.
	Relay *int `json:"relay,omitempty"`
	// At has one place for each input that shows the event.
	At []Place `json:"at"`
	// Request is the index of the event that this one answers, and Delay the time between them.
	// For folded requests, Delay is the time until the first reply.
	Request *int    `json:"request,omitempty"`
	Delay   *Millis `json:"delay_ms,omitempty"`
	Count   int     `json:"count,omitempty"`
	Until   *Millis `json:"until_ms,omitempty"`
	// Findings lists the rules whose fault is on this event.
	Findings []string `json:"findings,omitempty"`
	XML      string   `json:"xml,omitempty"`

	// party is the label of the event's own lane, in a call that is Compact.
	party string
}

// A Relay is one relay that was offered, reported on or contacted.
type Relay struct {
	Name      string `json:"name,omitempty"`
	Address   string `json:"address"`
	Offered   bool   `json:"offered"`
	Contacted bool   `json:"contacted"`
	Answered  bool   `json:"answered"`
	Carried   bool   `json:"carried_media"`
	FNA       bool   `json:"is_fna,omitempty"`
	// Transport is "udp" or "data channel".
	Transport     string  `json:"transport,omitempty"`
	JoinedBy      string  `json:"joined_by,omitempty"`
	RoundTrip     *Millis `json:"round_trip_ms,omitempty"`
	ClientLatency *Millis `json:"client_latency_ms,omitempty"`
	PeerLatency   *Millis `json:"peer_latency_ms,omitempty"`
	// Integrity is "good" or "bad", where the relay key is known.
	Integrity string `json:"integrity,omitempty"`
	ErrorCode int    `json:"error_code,omitempty"`
	// Attributes lists the STUN attribute types of the first Allocate, as "0x4000".
	Attributes []string `json:"allocate_attributes,omitempty"`
	Keepalives []Millis `json:"keepalives_ms,omitempty"`
}

// A Stream is one SSRC over all its paths.
type Stream struct {
	SSRC        uint32 `json:"ssrc"`
	Direction   string `json:"direction"`
	Kind        string `json:"kind"`
	PayloadType uint8  `json:"payload_type"`
	Participant string `json:"participant,omitempty"`
	Packets     int    `json:"packets"`
	Lost        int    `json:"lost"`
	Duplicates  int    `json:"duplicates"`
	// Copies are those of the Duplicates that took another path, as when a client sends to two relays.
	Copies    int    `json:"copies,omitempty"`
	Reordered int    `json:"reordered"`
	Jitter    Millis `json:"jitter_ms"`
	// BitRate is 0 for a stream too short to have one.
	BitRate    int    `json:"bits_per_second"`
	LongestGap Millis `json:"longest_gap_ms"`
	Start      Millis `json:"start_ms"`
	End        Millis `json:"end_ms"`
	TagsGood   int    `json:"tags_good"`
	TagsBad    int    `json:"tags_bad"`
	// Reconstructed marks a stream whose headers the log does not show, so that it has no loss or jitter.
	Reconstructed bool `json:"reconstructed,omitempty"`
	// Merged marks one with packets that offload has hidden in others, so that its loss is not known.
	Merged bool `json:"merged,omitempty"`
	Content
	Peer             *PeerReport `json:"peer_report,omitempty"`
	KeyFrameRequests int         `json:"key_frame_requests,omitempty"`
	Series           *Series     `json:"series,omitempty"`
	// Clip is set only for a page that was asked to embed sound and pictures.
	Clip *Clip `json:"-"`
}

// A Series is a stream's history, one value for each Period from its Start.
type Series struct {
	Period  Millis   `json:"period_ms"`
	Packets []int    `json:"packets"`
	Lost    []int    `json:"lost"`
	Jitter  []Millis `json:"jitter_ms"`
	// Speech is there for audio of a known codec, and KeyFrames for H.264.
	Speech    []Millis `json:"speech_ms,omitempty"`
	KeyFrames []int    `json:"key_frames,omitempty"`
}

// Some returns a value as an optional field holds it.
func Some[T any](value T) *T { return &value }
