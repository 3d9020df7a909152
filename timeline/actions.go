package timeline

import (
	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// An Addressee is where a sent action belongs.
type Addressee int

// The addressees.
const (
	// Anyone is for an action that working clients send to either, or that nobody has observed.
	Anyone Addressee = iota
	// ToDevice is the peer's device, and ToCall the call object, CALL-ID@call.
	ToDevice
	ToCall
)

// An action is all that calltrace knows of one child of <call>.
type action struct {
	// label stands on the row in place of a tag that is too long for it.
	label string
	// details says what the row shows. It may be nil.
	details func(*narrator, *correlate.Stanza) []string
	// oneToOne is the addressee in a 1:1 call that is answered, and group that in a group call.
	oneToOne, group Addressee
}

var actions = map[string]action{
	"offer":        {details: (*narrator).offer},
	"offer_notice": {details: (*narrator).notice},
	"preaccept":    {details: (*narrator).answer, group: ToCall},
	"accept":       {details: (*narrator).answer, group: ToCall},
	"reject":       {details: attribute("reason"), group: ToCall},
	"terminate":    {details: (*narrator).terminate, oneToOne: ToDevice, group: ToCall},
	"relaylatency": {details: (*narrator).latencies},
	"transport":    {details: (*narrator).transport},
	"duration":     {},

	"mute_v2":      {details: (*narrator).mute, oneToOne: ToDevice, group: ToCall},
	"mute":         {details: says("retired, in favour of mute_v2")},
	"video":        {details: (*narrator).video, oneToOne: ToDevice, group: ToCall},
	"screen_share": {details: coded("screenshare_state", map[string]string{"1": "started", "2": "stopped"}), oneToOne: ToDevice},
	"user_action":  {details: (*narrator).hand},
	"raise_hand":   {details: (*narrator).hand},

	"group_update": {details: (*narrator).changes},
	"enc_rekey":    {details: (*narrator).key},
	"heartbeat":    {details: coded("type", map[string]string{"waiting_room": "waiting room"}), group: ToCall},
	"lobby":        {details: says("about to rejoin"), group: ToCall},
	"connect_stat": {details: says("media flows")},

	"link_create":         {details: (*narrator).link},
	"link_query":          {details: (*narrator).link},
	"link_join":           {details: (*narrator).link},
	"waiting_room_toggle": {label: "room", details: coded("enabled", map[string]string{"1": "approval on", "0": "approval off"})},
	"waiting_room_admit":  {label: "room", details: toUsers("admits")},
	"waiting_room_deny":   {label: "room", details: toUsers("turns away")},
	"waiting_room_update": {label: "room", details: (*narrator).changes},
	"waiting_room_leave":  {label: "room", details: says("stops waiting")},

	// These are known by name alone.
	"peer_state": {}, "interruption": {}, "notify": {}, "flowcontrol": {}, "relay_info_update": {}, "relay_election": {}, "remove_user": {},
	"remove": {}, "cancel_offer": {}, "group_call_duration": {}, "link_edit": {}, "dtmf": {}, "transfer": {},
}

// Addressee says where one of this client's stanzas belongs, at that point of the call.
func (t *Timeline) Addressee(s *correlate.Stanza) Addressee {
	known := actions[s.Name()]
	switch _, request := s.Action.Lookup("request-state"); {
	case s.Dir != decode.Sent || s.Node.Tag != "call" || request || t.Dismisses(s):
	case !t.InGroup(s):
		if t.Accept != nil && t.Precedes(t.Accept, s) {
			return known.oneToOne
		}
	// Only a roster makes a group call of a 1:1 call, and a client takes a moment to learn of it.
	case t.Promoted == nil || t.Promoted.Dir == decode.Received && t.Timed() && s.Time.Sub(t.Promoted.Time) > promptly+t.Call.Resolution:
		return known.group
	}
	return Anyone
}
