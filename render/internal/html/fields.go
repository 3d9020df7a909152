package html

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/calltrace/calltrace/render/internal/model"
)

// A field is one fact about a relay or a stream: a cell of its table, and a line of its panel.
type field struct {
	Name, Value string
	Bad         bool
}

func filled(fields []field) []field {
	return slices.DeleteFunc(fields, func(f field) bool { return f.Value == "" })
}

// A table has the same fields in each row.
type table [][]field

// tableOf leaves out the columns that no item has a value for.
func tableOf[T any](call *model.Call, items []T, fields func(*model.Call, T) []field) table {
	used := map[string]bool{}
	var rows table
	for _, item := range items {
		row := fields(call, item)
		for _, f := range row {
			used[f.Name] = used[f.Name] || f.Value != ""
		}
		rows = append(rows, row)
	}
	for i, row := range rows {
		rows[i] = slices.DeleteFunc(row, func(f field) bool { return !used[f.Name] })
	}
	return rows
}

func relayFields(call *model.Call, relay model.Relay) []field {
	return []field{
		{Name: "Relay", Value: relay.Name},
		{Name: "Address", Value: relay.Address},
		{Name: "State", Value: call.RelayState(relay), Bad: relay.ErrorCode != 0 || relay.Contacted && !relay.Answered},
		{Name: "Transport", Value: relay.Transport},
		{Name: "Round trip", Value: model.Span(relay.RoundTrip)},
		{Name: "Client said", Value: model.Span(relay.ClientLatency)},
		{Name: "Peer said", Value: model.Span(relay.PeerLatency)},
		{Name: "Integrity", Value: relay.Integrity, Bad: relay.Integrity == "bad"},
		{Name: "Joined by", Value: relay.JoinedBy},
	}
}

func streamFields(call *model.Call, s model.Stream) []field {
	lost, jitter, tags := s.Loss(), model.Span(&s.Jitter), ""
	if s.Reconstructed {
		jitter = ""
	}
	if s.TagsBad > 0 {
		tags = fmt.Sprintf("%d bad", s.TagsBad)
	} else if s.TagsGood > 0 {
		tags = "good"
	}
	rate := s.Kilobits()
	if rate != "" {
		rate += " kbit/s"
	}
	return []field{
		{Name: "Stream", Value: s.Direction + " " + s.Kind},
		{Name: "SSRC", Value: strconv.FormatUint(uint64(s.SSRC), 10)},
		{Name: "From", Value: sender(call, s)},
		{Name: "Payload type", Value: strconv.Itoa(int(s.PayloadType))},
		{Name: "Packets", Value: strconv.Itoa(s.Packets)},
		{Name: "Lost", Value: lost},
		{Name: "Duplicates", Value: model.Optional(s.Duplicates)},
		{Name: "Reordered", Value: model.Optional(s.Reordered)},
		{Name: "Jitter", Value: jitter},
		{Name: "Bit rate", Value: rate},
		{Name: "Longest gap", Value: model.Span(&s.LongestGap)},
		{Name: "SRTP tags", Value: tags, Bad: s.TagsBad > 0},
	}
}

func contentFields(_ *model.Call, s model.Stream) []field {
	return []field{
		{Name: "Stream", Value: s.Direction + " " + s.Kind},
		{Name: "Holds", Value: s.Holds(), Bad: s.Garbled},
		{Name: "The peer reports", Value: s.PeerSays()},
	}
}

// sender names a stream's participant as the ladder does.
func sender(call *model.Call, s model.Stream) string {
	if i := slices.IndexFunc(call.Lanes, func(l model.Lane) bool { return l.JID == s.Participant }); i >= 0 && s.Participant != "" {
		return call.Lanes[i].Label
	}
	return s.Participant
}
