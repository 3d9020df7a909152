package html

import (
	"strconv"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
)

// A panel is what a click on a step shows.
type panel struct {
	Step         int
	Title, Where string
	// Pairs lists the steps of the request or the replies, and Role says which this step is to them.
	Pairs, Role string
	// X is the step's place on the time axis of the plots, or "".
	X      string
	Flags  []*model.Finding
	XML    string
	Groups []fieldGroup
}

type fieldGroup struct {
	Title  string
	Fields []field
}

func panels(call *model.Call, p *plots) []panel {
	pairs := make([][]string, len(call.Events))
	for i, event := range call.Events {
		if event.Request != nil {
			pairs[i] = append(pairs[i], strconv.Itoa(*event.Request))
			pairs[*event.Request] = append(pairs[*event.Request], strconv.Itoa(i))
		}
	}
	var list []panel
	for i := range call.Events {
		if !drawn(call, i) {
			continue
		}
		event := &call.Events[i]
		view := panelOf(call, event)
		view.Step, view.Pairs = i, strings.Join(pairs[i], " ")
		if p != nil && event.Offset != nil && p.axis.holds(*event.Offset) {
			view.X = p.axis.percent(*event.Offset)
		}
		list = append(list, view)
	}
	return list
}

func panelOf(call *model.Call, event *model.Event) panel {
	view := panel{Title: event.Name, XML: event.XML, Role: "request"}
	if event.Request != nil {
		view.Role = "reply"
	}
	if event.Kind != "connection" && event.Lane >= 0 && event.Lane < len(call.Lanes) {
		toward := " to "
		if event.Direction == "received" {
			toward = " from "
		}
		view.Title += toward + call.Lanes[event.Lane].Label
	}
	var where []string
	if event.Offset != nil {
		where = append(where, event.Time.Format("15:04:05.000 UTC"))
	}
	for _, at := range event.At {
		where = append(where, at.Input+", "+at.String())
	}
	view.Where = strings.Join(where, " · ")
	view.Flags, _ = flags(call, event)
	if event.Kind != "stanza" {
		view.Groups = packetGroups(call, event)
	}
	return view
}

func packetGroups(call *model.Call, event *model.Event) []fieldGroup {
	groups := []fieldGroup{{"", filled([]field{
		{Name: "Detail", Value: event.Detail},
		{Name: "Packets", Value: model.Optional(event.Count)},
		{Name: "First", Value: model.Offset(event.Offset, 3)},
		{Name: "Last", Value: model.Offset(event.Until, 3)},
		{Name: "First reply after", Value: model.Span(event.Delay)},
	})}}
	for _, stream := range call.Streams {
		if isStream(event, stream) {
			return append(groups, fieldGroup{"Stream", filled(append(streamFields(call, stream), contentFields(call, stream)[1:]...))})
		}
	}
	if event.Relay != nil {
		relay := call.Relays[*event.Relay]
		attributes := field{Name: "Allocate attributes", Value: strings.Join(relay.Attributes, " ")}
		return append(groups, fieldGroup{"Relay", filled(append(relayFields(call, relay), attributes))})
	}
	return groups
}

// isStream reports whether an event is a stream's packets, folded.
func isStream(event *model.Event, stream model.Stream) bool {
	return event.Kind == "rtp" && event.Direction == stream.Direction && event.Name == stream.Kind &&
		(event.Offset == nil && event.Count == stream.Packets || event.Offset != nil && *event.Offset == stream.Start)
}
