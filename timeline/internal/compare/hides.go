package compare

import "slices"

// A hiddenPart pairs a part of a call with its name in the not_shown of a saved report, where none may change.
type hiddenPart struct {
	name   string
	hidden *bool
}

func (r *Run) parts() []hiddenPart {
	h := &r.Hides
	return []hiddenPart{
		{"signalling", &h.Signalling}, {"some_stanzas", &h.SomeStanzas}, {"own_acks", &h.OwnAcks}, {"server_acks", &h.ServerAcks},
		{"packets", &h.Packets}, {"one_direction", &r.OneDirection}, {"packet_headers", &h.Headers}, {"stun_detail", &h.STUN},
		{"whole_packets", &h.WholePackets}, {"start", &h.Start}, {"end", &h.HangUp},
	}
}

// Hide marks the parts that a timeline's NotShown names.
func (r *Run) Hide(notShown []string) {
	for _, part := range r.parts() {
		*part.hidden = slices.Contains(notShown, part.name)
	}
}

// Hidden is the reverse of Hide.
func Hidden(r *Run) []string {
	names := []string{}
	for _, part := range r.parts() {
		if *part.hidden {
			names = append(names, part.name)
		}
	}
	return names
}
