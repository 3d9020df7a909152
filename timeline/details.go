package timeline

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// A narrator words the stanzas of a call, in their order, so that a row can say what changed.
type narrator struct {
	*Timeline
	// videos holds the latest <video> of each sender, and relays the latest relay block.
	videos map[decode.JID]*correlate.Stanza
	relays *decode.Node
}

func (t *Timeline) narrate() *narrator {
	return &narrator{Timeline: t, videos: map[decode.JID]*correlate.Stanza{}}
}

func (n *narrator) describe(s *correlate.Stanza) string {
	var facts []string
	switch known, found := actions[s.Name()]; {
	case s.Node.Tag == "ack":
		facts = n.ack(s)
	case s.Node.Tag == "receipt":
		facts = []string{describeReceipt(s)}
	case s.Action == nil:
	case !found:
		facts = []string{"unknown action"}
	case known.details != nil:
		facts = known.details(n, s)
	}
	facts = append(facts, n.detour(s))
	for _, block := range decode.RelayBlocks(s.Node) {
		facts = append(facts, n.relayBlock(s, block))
	}
	switch {
	case s.Original != nil:
		facts = append(facts, "delivered again")
	case s.Offline():
		facts = append(facts, "from the offline queue")
	}
	facts = append(facts, describeCut(s))
	facts = slices.DeleteFunc(facts, func(fact string) bool { return fact == "" })
	if number := transactionOf(s.Roster()); s.Dir == decode.Received && s.Roster() != nil && !s.Is("offer") {
		if len(facts) == 0 {
			facts = []string{"no change"}
		}
		if number != 0 {
			facts[0] = fmt.Sprintf("#%d: %s", number, facts[0])
		}
	}
	return strings.Join(facts, ", ")
}

func describeCut(s *correlate.Stanza) string {
	switch {
	case s.Action != nil && s.Action.Implied:
		return "rebuilt"
	case s.Node.Implied && s.Action != nil && !s.Action.Cut:
		return "given without its <call>"
	case s.Node.Cut:
		return "cut off"
	}
	return ""
}

func (n *narrator) ack(s *correlate.Stanza) (facts []string) {
	if code := ErrorCode(s); code != "" {
		facts = append(facts, "error "+code)
	}
	if s.Request == nil {
		facts = append(facts, "of a missing "+cmp.Or(s.Node.Attr("type"), s.Node.Attr("class"), "stanza"))
	}
	switch link := s.Node.Attr("type") == "link_join" || s.Request != nil && s.Request.Is("link_join"); {
	case link && s.Roster() != nil:
		facts = append(facts, "let in")
	case link && s.Node.Child("waiting_room").Attr("enabled") == "1" && !s.Node.Cut:
		facts = append(facts, "waiting room")
	}
	return append(facts, n.news[s]...)
}

func describeReceipt(s *correlate.Stanza) string {
	switch kind := cmp.Or(s.Node.Attr("type"), s.Name()); {
	case kind == "enc_rekey":
		return "got the key"
	case kind == "enc_rekey_retry":
		return "cannot decrypt, asks again"
	case kind != "offer":
		return kind
	case s.Dir == decode.Received:
		return "delivered"
	}
	return ""
}

// detour names the addressee of a sent action where its lane does not.
func (n *narrator) detour(s *correlate.Stanza) string {
	if s.Dir != decode.Sent || !toCall(s) || s.Node.Tag != "call" {
		return ""
	}
	if !n.InGroup(s) && !s.Is("heartbeat", "connect_stat") {
		return "to the call object"
	}
	if targets := n.nicknames(s.Action.Child("destination").All("to")); targets != "" {
		return "to " + targets
	}
	return ""
}

func (n *narrator) nicknames(elements []*decode.Node) string {
	var names []string
	for _, element := range elements {
		names = append(names, n.nickname(decode.ParseJID(element.Attr("jid"))))
	}
	return several(slices.Compact(names))
}

func relayNames(block *decode.Node) []string {
	names := map[string]bool{}
	for _, te2 := range block.All("te2") {
		names[cmp.Or(te2.Attr("relay_name"), te2.Attr("relay_id"))] = true
	}
	return slices.Sorted(maps.Keys(names))
}

// relayBlock counts the first relays, and says what a later block changes.
func (n *narrator) relayBlock(s *correlate.Stanza, block *decode.Node) string {
	last, names := n.relays, relayNames(block)
	switch {
	case last != nil && (block.Cut || len(names) == 0):
		return ""
	case !block.Cut:
		n.relays = block
	}
	if last == nil {
		return Count(len(names), "relay")
	}
	var changes []string
	for _, side := range []struct {
		sign      string
		has, lack []string
	}{{"+", names, relayNames(last)}, {"−", relayNames(last), names}} {
		for _, name := range side.has {
			if !slices.Contains(side.lack, name) {
				changes = append(changes, side.sign+name)
			}
		}
	}
	// Most logs leave the tokens out, but a group call numbers its blocks.
	renewed := transactionOf(block) > transactionOf(last) || !slices.EqualFunc(block.All("token"), last.All("token"), func(a, b *decode.Node) bool {
		return a.Data == nil || b.Data == nil || bytes.Equal(a.Data, b.Data)
	})
	switch {
	case len(changes) > 0:
		return "new relays: " + strings.Join(changes, " ")
	case renewed:
		return "new relay tokens"
	case s.Roster() != nil:
		return ""
	}
	return Count(len(names), "relay")
}

// says, attribute, coded and toUsers make the details of the simpler actions.

func says(words string) func(*narrator, *correlate.Stanza) []string {
	return func(*narrator, *correlate.Stanza) []string { return []string{words} }
}

func attribute(name string) func(*narrator, *correlate.Stanza) []string {
	return func(_ *narrator, s *correlate.Stanza) []string { return []string{s.Action.Attr(name)} }
}

func coded(name string, meanings map[string]string) func(*narrator, *correlate.Stanza) []string {
	return func(_ *narrator, s *correlate.Stanza) []string { return []string{meaning(s.Action, name, meanings)} }
}

func toUsers(verb string) func(*narrator, *correlate.Stanza) []string {
	return func(n *narrator, s *correlate.Stanza) []string {
		return []string{strings.TrimSpace(verb + " " + n.nicknames(s.Action.All("user")))}
	}
}

// meaning words the value of an attribute, and quotes one that it does not know.
func meaning(n *decode.Node, name string, meanings map[string]string) string {
	value, present := n.Lookup(name)
	if words, known := meanings[value]; known || !present {
		return words
	}
	return fmt.Sprintf("%s=%q", name, value)
}

func (n *narrator) offer(s *correlate.Stanza) []string {
	var facts []string
	switch seats := seatsOf(s.Roster()); {
	case s.Dir == decode.Received && len(seats) > 0:
		facts = []string{"invitation", fmt.Sprint(countConnected(seats), " connected"), mediaKind(s.Action)}
	case len(n.news[s]) > 0:
		return append(slices.Clone(n.news[s]), mediaKind(s.Action))
	case len(seats) > 0 && !s.Roster().Cut:
		creator := decode.ParseJID(s.Action.Attr("call-creator")).Account()
		others := slices.DeleteFunc(seats, func(seat seat) bool { return seat.account == creator })
		facts = []string{fmt.Sprint("calls ", len(others)), mediaKind(s.Action)}
	default:
		facts = []string{describeMedia(s.Action)}
	}
	if devices := len(s.Action.Child("destination").All("to")); devices > 0 {
		facts = append(facts, Count(devices, "device"))
	}
	if Over(s) {
		facts = append(facts, "already over")
	}
	return facts
}

func mediaKind(action *decode.Node) string {
	if action.Child("video") != nil {
		return "video"
	}
	return "audio"
}

func (*narrator) notice(s *correlate.Stanza) []string {
	return []string{strings.TrimSpace(s.Action.Attr("type") + " " + s.Action.Attr("media"))}
}

func (*narrator) answer(s *correlate.Stanza) []string { return []string{describeMedia(s.Action)} }

func describeMedia(action *decode.Node) string {
	var rates []string
	for _, audio := range action.All("audio") {
		rate, whole := strings.CutSuffix(audio.Attr("rate"), "000")
		if !whole {
			rate = "?"
		}
		rates = append(rates, rate)
	}
	var kinds []string
	if len(rates) > 0 {
		kinds = append(kinds, "audio "+strings.Join(rates, "/")+" kHz")
	}
	if action.Child("video") != nil {
		kinds = append(kinds, "video")
	}
	return strings.Join(kinds, ", ")
}

func (n *narrator) terminate(s *correlate.Stanza) []string {
	reason := s.Action.Attr("reason")
	switch {
	case reason == "group_call_ended":
		reason = "call ended for all"
	case reason == "waiting_room_deny":
		reason = "turned away by the host"
	case reason != "" || !n.InGroup(s) || mayHaveLostReason(s):
	case n.Dismisses(s):
		reason = "stops the ringing"
	case s.Dir == decode.Sent || s.Peer.IsUser() && s != n.End:
		reason = "leaves"
	}
	if duration := s.Action.Attr("duration"); duration != "" {
		return []string{reason, "duration=" + duration} // clients disagree on the unit
	}
	return []string{reason}
}

func (*narrator) latencies(s *correlate.Stanza) (facts []string) {
	for _, te := range s.Action.All("te") {
		fact := fmt.Sprintf("%s latency=%q", te.Attr("relay_name"), te.Attr("latency"))
		if latency, valid := decode.Latency(te); valid {
			fact = fmt.Sprintf("%s %d ms", te.Attr("relay_name"), latency.Milliseconds())
		}
		if address := decode.Address(te); address.IsValid() {
			fact += " " + address.String()
		}
		facts = append(facts, strings.TrimSpace(fact))
	}
	return facts
}

// The spec and the official engine disagree on some of these, so a row gives the number too.
var transportTypes = map[string]string{
	"0": "candidate", "1": "relay", "3": "direct path", "4": "protocol", "9": "reply", "11": "network health", "13": "ICE and DTLS",
}

func (*narrator) transport(s *correlate.Stanza) (facts []string) {
	if kind := s.Action.Attr("transport-message-type"); kind != "" {
		facts = []string{"type " + kind, transportTypes[kind]}
	}
	if n := len(s.Action.All("te")); n > 0 {
		facts = append(facts, Count(n, "candidate"))
	}
	return facts
}

func (*narrator) mute(s *correlate.Stanza) []string {
	return []string{
		meaning(s.Action, "mute-state", map[string]string{"0": "not muted", "1": "muted"}),
		meaning(s.Action, "request-state", map[string]string{"1": "asks to mute"}),
	}
}

var videoStates = map[string]string{
	videoOff: "off", videoOn: "on", videoPaused: "paused", videoOldRequest: "upgrade request", videoRequest: "upgrade request",
	videoAccepted: "upgrade accepted", videoRefused: "upgrade refused", videoStopped: "stopped", videoUnanswered: "upgrade timed out",
	videoCancelled: "upgrade cancelled", videoTimedOut: "upgrade cancelled by timeout", videoUnknown: "unknown peer", videoBroken: "could not start video",
}

func (n *narrator) video(s *correlate.Stanza) []string {
	sender := client
	if s.Dir == decode.Received {
		sender = s.Peer
	}
	last := n.videos[sender]
	n.videos[sender] = s
	rotations := map[string]string{"0": "upright again", "1": "rotated 90°", "2": "rotated 180°", "3": "rotated 270°"}
	switch turns := s.Action.Attr("device_orientation"); {
	case videoState(s) != videoOn || rotations[turns] == "":
	case last != nil && videoState(last) == videoOn && cmp.Or(last.Action.Attr("device_orientation"), "0") != turns:
		return []string{rotations[turns]}
	case turns != "0":
		return []string{"on", rotations[turns]}
	}
	return []string{meaning(s.Action, "state", videoStates)}
}

func (*narrator) hand(s *correlate.Stanza) []string {
	return []string{cmp.Or(meaning(handOf(s), "raise-hand-state", map[string]string{"1": "hand raised", "0": "hand lowered"}), s.Action.Attr("action"))}
}

func (n *narrator) changes(s *correlate.Stanza) []string { return slices.Clone(n.news[s]) }

func (*narrator) key(s *correlate.Stanza) []string {
	facts := []string{"key"}
	if number := s.Action.Attr("transaction-id"); number != "" {
		facts[0] += " #" + number
	}
	enc := s.Action.Child("enc")
	if enc.Attr("type") == "pkmsg" {
		facts = append(facts, "new session")
	}
	if count, _ := strconv.Atoi(enc.Attr("count")); count > 0 {
		facts = append(facts, "resent")
	}
	return facts
}

// link never gives the token, which lets anyone join.
func (*narrator) link(s *correlate.Stanza) []string {
	return []string{strings.TrimSpace(s.Action.Attr("media") + " link")}
}
