package redact

import (
	"net/netip"
	"reflect"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render/internal/model"
)

// vocabulary names the fields of the model that hold only words of our own, which programs compare.
var vocabulary = setOf(`Rule Severity Fault Spec CausedBy Direction Outcome Media Kind Role State NotShown Findings Format Transport JoinedBy Integrity Disabled Codec What Sender Hop Fate`)

// Call redacts a call in place, once. It may come from model.Build or from a saved report.
func (r *Redactor) Call(call *model.Call) {
	defer r.lock()()
	r.call(call)
}

func (r *Redactor) call(call *model.Call) {
	for _, party := range []model.Party{call.Client, call.Peer} {
		r.party(party.JID)
		r.name(party.Name)
		r.attr("version", party.Version)
	}
	r.party(call.Creator)
	if call.Paired != nil {
		r.party(call.Both.Ends[1-call.Both.Side].JID)
	}
	for _, lane := range call.Lanes {
		r.party(lane.JID)
	}
	for _, participant := range call.Participants {
		r.party(participant.JID)
	}
	for i := range call.Events {
		r.learnXML(call.Events[i].XML)
	}
	for _, relay := range call.Relays {
		if address, err := netip.ParseAddrPort(relay.Address); err == nil && (relay.Offered || relay.Contacted || isRelay("te", true, address)) {
			r.relay(address)
		}
	}
	for _, stream := range call.Streams {
		if owner := decode.ParseJID(stream.Participant); owner.IsUser() {
			r.derive(call.ID, owner.ParticipantID())
		}
		r.ssrc(stream.SSRC)
	}
	r.walk(reflect.ValueOf(call).Elem(), "", "")
}

// Report redacts a report in place, once, with whatever calls it holds.
func (r *Redactor) Report(report *model.Report) {
	defer r.lock()()
	calls := report.Calls
	for _, call := range calls {
		r.call(call)
	}
	report.Calls = nil
	r.walk(reflect.ValueOf(report).Elem(), "", "")
	report.Calls = calls
}

// walk visits every string, so that a field which is added to the model cannot be forgotten here.
func (r *Redactor) walk(v reflect.Value, owner, field string) {
	switch v.Kind() {
	case reflect.Pointer:
		if !v.IsNil() {
			r.walk(v.Elem(), owner, field)
		}
	case reflect.Struct:
		for i := range v.NumField() {
			if v.Field(i).CanSet() {
				r.walk(v.Field(i), v.Type().Name(), v.Type().Field(i).Name)
			}
		}
	case reflect.Slice, reflect.Array:
		if v.Kind() == reflect.Slice && v.Type().Elem().Kind() == reflect.String && v.Len() > 0 {
			// The list may be shared with a verdict.
			v.Set(reflect.AppendSlice(reflect.Zero(v.Type()), v))
		}
		for i := range v.Len() {
			r.walk(v.Index(i), owner, field)
		}
	case reflect.String:
		if v.Len() > 0 && !vocabulary[field] {
			v.SetString(r.field(owner, field, v.String()))
		}
	case reflect.Uint32:
		if field == "SSRC" {
			v.SetUint(uint64(r.ssrc(uint32(v.Uint()))))
		}
	default:
	}
}

func (r *Redactor) field(owner, field, value string) string {
	switch field {
	case "XML":
		return r.xml(value)
	case "Input", "Path":
		return r.path(value)
	case "JID", "Creator", "Participant":
		return r.party(value)
	case "Notes", "Holds":
		return r.note(value)
	case "Version":
		return r.attr("version", value)
	case "Name":
		if owner == "Party" {
			return r.name(value)
		}
		return r.scrub(value, exact)
	case "ID", "Tag", "Action", "Platform":
		return r.scrub(value, exact)
	}
	return r.scrub(value, prose)
}
