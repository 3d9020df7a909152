package timeline

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline/internal/stepname"
)

// The names of the steps that stand for media without being a stream.
const (
	// StepMedia is one direction's media, where its streams cannot be told apart.
	StepMedia = stepname.Media
	// StepMediaResumes is the first packet after a pause.
	StepMediaResumes = stepname.MediaResumes
)

// A Step is one thing that passed between the client and another party: a stanza, or like packets
// folded together.
type Step struct {
	correlate.Mark
	// Kind is "stanza", "connection", "dtls", "stun", "keepalive", "rtp" or "rtcp".
	Kind string
	// Name is the same in every run, such as "offer" or "allocate"; Detail has the particulars.
	Name, Detail string
	Dir          decode.Direction
	Lane         Lane
	Stanza       *correlate.Stanza
	// Relay is set for packets that pass to or from one relay.
	Relay *Relay
	// Count and Until are set for folded packets.
	Count int
	Until correlate.Mark
	// Answer is the first reply to folded requests, if one came.
	Answer correlate.Mark
}

// Steps lists the call's steps in order of time.
func (t *Timeline) Steps() []Step {
	parties := lanes{t, map[decode.JID]Lane{}}
	steps := make([]Step, 0, len(t.Call.Stanzas))
	for _, s := range t.Call.Stanzas {
		steps = append(steps, Step{
			Mark: s.Mark, Kind: "stanza", Name: stepName(s), Detail: t.describe(s),
			Dir: s.Dir, Lane: parties.of(s), Stanza: s,
		})
	}
	others := t.packetSteps()
	for _, b := range t.Call.Breaks {
		step := Step{Mark: b.Mark, Kind: "connection", Name: stepname.Gap, Detail: b.Reason, Dir: b.Dir, Lane: Lane{Role: Server}}
		if b.Reason == "" {
			step.Name, step.Detail = stepname.Disconnect, "the signalling connection closed"
		}
		others = append(others, step)
	}
	byTime := func(a, b Step) int { return a.Time.Compare(b.Time) }
	if t.Timed() && t.Coverage.Lacks(Acks) == "" && slices.ContainsFunc(t.Call.Stanzas, func(s *correlate.Stanza) bool { return len(s.Also) > 0 }) {
		slices.SortStableFunc(steps, byTime)
	}
	slices.SortStableFunc(others, byTime)
	return interleave(steps, others)
}

// interleave merges by time but keeps the stanzas' own order, which is surer than a log's clock.
func interleave(stanzas, others []Step) []Step {
	merged := make([]Step, 0, len(stanzas)+len(others))
	for _, step := range stanzas {
		for len(others) > 0 && others[0].Time.Before(step.Time) {
			merged, others = append(merged, others[0]), others[1:]
		}
		merged = append(merged, step)
	}
	return append(merged, others...)
}

func stepName(s *correlate.Stanza) string {
	if s.Node.Tag == "call" {
		return cmp.Or(s.Name(), "call")
	}
	return s.Node.Tag
}

func (t *Timeline) describe(s *correlate.Stanza) string {
	var facts []string
	switch s.Node.Tag {
	case "call":
		facts = t.describeAction(s)
	case "ack":
		if code := s.Node.Attr("error"); code != "" {
			facts = append(facts, "error "+code)
		}
		if s.Request == nil {
			facts = append(facts, "of a missing "+cmp.Or(s.Node.Attr("type"), s.Node.Attr("class"), "stanza"))
		}
	case "receipt":
		if kind := cmp.Or(s.Node.Attr("type"), s.Name()); kind != "offer" {
			facts = append(facts, kind)
		} else if s.Dir == decode.Received {
			facts = append(facts, "ringing")
		}
	}
	for _, block := range decode.RelayBlocks(s.Node) {
		names := map[string]bool{}
		for _, te2 := range block.All("te2") {
			names[cmp.Or(te2.Attr("relay_name"), te2.Attr("relay_id"))] = true
		}
		facts = append(facts, Count(len(names), "relay"))
	}
	switch {
	case s.Original != nil:
		facts = append(facts, "delivered again")
	case s.Offline():
		facts = append(facts, "from the offline queue")
	}
	switch {
	case s.Action != nil && s.Action.Implied:
		facts = append(facts, "rebuilt")
	case s.Node.Implied && s.Action != nil && !s.Action.Cut:
		facts = append(facts, "given without its <call>")
	case s.Node.Cut:
		facts = append(facts, "cut off")
	}
	return strings.Join(slices.DeleteFunc(facts, func(fact string) bool { return fact == "" }), ", ")
}

func (t *Timeline) describeAction(s *correlate.Stanza) []string {
	action := s.Action
	switch s.Name() {
	case "offer":
		facts := []string{describeMedia(action)}
		if devices := len(action.Child("destination").All("to")); devices > 0 {
			facts = append(facts, Count(devices, "device"))
		}
		if Over(s) {
			facts = append(facts, "already over")
		}
		return facts
	case "offer_notice":
		return []string{strings.TrimSpace(action.Attr("type") + " " + action.Attr("media"))}
	case "preaccept", "accept":
		return []string{describeMedia(action)}
	case "reject":
		return []string{action.Attr("reason")}
	case "terminate":
		facts := []string{action.Attr("reason")}
		if duration := action.Attr("duration"); duration != "" {
			// Clients disagree on the unit.
			facts = append(facts, "duration="+duration)
		}
		return facts
	case "relaylatency":
		return describeLatencies(action)
	case "transport":
		return []string{lookup(action.Attr("transport-message-type"), transportTypes)}
	case "mute_v2":
		return []string{lookup(action.Attr("mute-state"), muteStates)}
	case "video":
		return []string{lookup(action.Attr("state"), videoStates)}
	case "group_update":
		return []string{Count(len(action.Child("group_info").All("user")), "participant")}
	}
	if action != nil && !action.Implied && !correlate.KnownAction(action.Tag) && !strings.HasPrefix(action.Tag, "link_") {
		return []string{"unknown action"}
	}
	return nil
}

var (
	transportTypes = map[string]string{"1": "relay candidate", "3": "peer candidate", "9": "reply"}
	muteStates     = map[string]string{"0": "not muted", "1": "muted"}
	videoStates    = map[string]string{
		"0": "off", "1": "on", "2": "paused", "3": "upgrade request", "11": "upgrade request",
		"4": "upgrade accepted", "5": "upgrade refused", "6": "stopped", "7": "upgrade timed out",
		"8": "upgrade cancelled", "9": "upgrade cancelled by timeout", "10": "unknown peer", "20": "error",
	}
)

func lookup(code string, names map[string]string) string {
	if name, known := names[code]; known || code == "" {
		return name
	}
	return "type " + code
}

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

func describeLatencies(action *decode.Node) []string {
	var facts []string
	for _, te := range action.All("te") {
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
