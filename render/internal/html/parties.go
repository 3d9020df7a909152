package html

import (
	"cmp"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/timeline"
)

// maxSpells bounds the spells that are drawn of one call.
const maxSpells = 2000

// A look is how one state is drawn: its words, and its place within a party's strip, in pixels.
type look struct {
	State, Words string
	Y, Height    int
}

// looks are in the order of drawing. Being there fills the strip, and the rest each have a line in it.
var looks = []look{
	{string(timeline.InCall), "in the call", 0, 20},
	{string(timeline.InWaitingRoom), "in the waiting room", 0, 20},
	{string(timeline.VideoOn), "video on", 1, 6},
	{string(timeline.Sharing), "sharing the screen", 7, 6},
	{string(timeline.HandRaised), "hand raised", 9, 2},
	{string(timeline.Muted), "muted", 13, 6},
}

// A party is the strip that shows one party's states.
type party struct {
	Lane   string
	Spells []drawnSpell
}

type drawnSpell struct {
	band
	look
}

// addParties draws who was in the call, had video on and was muted. This client comes first.
func (p *plots) addParties(call *model.Call) {
	for _, look := range looks {
		for _, spell := range call.Spells[:min(len(call.Spells), maxSpells)] {
			if spell.State != look.State {
				continue
			}
			i := slices.IndexFunc(p.Parties, func(other party) bool { return other.Lane == spell.Lane })
			if i < 0 {
				i, p.Parties = len(p.Parties), append(p.Parties, party{Lane: spell.Lane})
			}
			drawn := drawnSpell{p.axis.band(spell.Start, *cmp.Or(spell.End, &p.axis.end), spell.Lane+": "+look.Words), look}
			if p.Parties[i].Spells = append(p.Parties[i].Spells, drawn); !slices.Contains(p.Legend, look) {
				p.Legend = append(p.Legend, look)
			}
		}
	}
	rank := func(p party) int {
		if p.Lane == string(timeline.Client) {
			return -2
		}
		return slices.IndexFunc(call.Participants, func(member model.Participant) bool { return member.Lane == p.Lane })
	}
	slices.SortStableFunc(p.Parties, func(a, b party) int { return cmp.Or(rank(a)-rank(b), strings.Compare(a.Lane, b.Lane)) })
}

func participantFields(_ *model.Call, participant model.Participant) []field {
	cells := participant.Cells()
	fields := make([]field, len(cells))
	for i, name := range model.ParticipantHeader() {
		fields[i] = field{Name: name, Value: cells[i]}
	}
	return fields
}
