package timeline_test

import (
	"cmp"
	"fmt"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/timeline"
)

// says adds <video> actions 1.5 s apart, from 4 s on: ">11" is sent, and "<4" received.
func (s script) says(states string) script {
	for i, state := range strings.Fields(states) {
		action := `<video state="` + state[1:] + `"/>`
		if seconds := 4 + 1.5*float64(i); state[0] == '>' {
			s = s.sends(seconds, peer, action)
		} else {
			s = s.receives(seconds, peer, action)
		}
	}
	return s
}

var videoCall = incoming.receives(1, peer, `<offer><video/></offer>`).sends(3, peer, `<accept><video/></accept>`)

func TestUpgrades(t *testing.T) {
	results := []string{"pending", "accepted", "refused", "withdrawn", "timed out", "broken"}
	table{
		{"accepted", taken.says(">11 <6 <4 >1"), "4 accepted 7; video"},
		{"accepted by a camera", taken.says("<3 >1"), "4 accepted 5.5; video"},
		{"refused", taken.says(">11 <5"), "4 refused 5.5"},
		{"unanswered", taken.says(">11 <7"), "4 timed out 5.5"},
		{"given up", taken.says(">11 >9"), "4 timed out 5.5"},
		{"withdrawn, and accepted late", taken.says("<11 <8 >4"), "4 withdrawn 5.5"},
		{"broken", taken.says(">11 <20"), "4 broken 5.5"},
		{"asked twice", taken.says(">11 >11"), "4 pending "},
		{"a second try", taken.says(">11 <5 >11 <4"), "4 refused 5.5; 7 accepted 8.5; video"},
		{"both ask", taken.says(">11 >4 <4").receives(4.1, peer, `<video state="11"/>`), "4 accepted 7 crossed; 4.1 accepted 5.5 crossed; video"},
		{"the answer stands first in its tick", taken.receives(4, peer, `<video state="4"/>`).stanza(4, out, `<call to="200@lid"><video state="11"/></call>`), "4 accepted 4; video"},
		{"the peer's video is on", videoCall.says(">6 >11"), "5.5 pending  needless; video"},
		{"a group has no handshake", inside.sends(5, callObject, `<video state="3"/>`), ""},
	}.check(t, func(built *timeline.Timeline) string {
		var rows []string
		for _, u := range built.Upgrades {
			flags := map[bool]string{true: " crossed"}[u.Crossed] + map[bool]string{true: " needless"}[u.Needless]
			rows = append(rows, fmt.Sprintf("%s %s %s%s", when(u.Request), results[u.Result], when(u.Answer), flags))
		}
		if built.Video {
			rows = append(rows, "video")
		}
		return strings.Join(rows, "; ")
	})
}

func TestSpells(t *testing.T) {
	const mute, unmute = `<mute_v2 mute-state="1"/>`, `<mute_v2 mute-state="0"/>`
	table{
		{"a video call", videoCall.says(">0 >1").sends(9, peer, hangUp), "200 video 3-9, own video 3-4, own video 5.5-9"},
		{"answered as audio", incoming.receives(1, peer, `<offer><video/></offer>`).sends(3, peer, accept), "200 video 3-"},
		{"an upgrade", taken.says(">11 <4 >1 <2"), "200 video 5.5-8.5, own video 7-"},
		{"taken with the camera off", taken.says("<11 >6 >4 <1"), "200 video 8.5-"},
		{"mute", taken.receives(4, peer, mute).receives(5, peer, mute).receives(6, peer, unmute).sends(7, peer, mute), "200 muted 4-6, own muted 7-"},
		{"a request changes nothing", taken.receives(4, peer, mute).receives(5, peer, `<mute_v2 request-state="1"/>`), "200 muted 4-"},
		{"a screen", taken.sends(4, peer, `<screen_share screenshare_state="1"/>`).sends(6, peer, `<screen_share screenshare_state="2"/>`), "own screen_share 4-6"},
		{
			"a member leaves while muted", talking.receives(4, peer, mute).roster(6, "c--").leaves(9),
			"own in_call 3-9, own in_company 3-6, 200 in_call 3-6, 200 muted 4-6",
		},
		{
			"a mute outlasts the promotion", grown.sends(4, laptop, mute).sends(9, callObject, unmute).leaves(20),
			"own in_call 3-20, own in_company 3-20, 200 in_call 3-20, own muted 4-9, 300 in_call 8-20",
		},
		{"the waiting room", denied, "own waiting_room 1.1-4"},
	}.check(t, func(built *timeline.Timeline) string {
		var rows []string
		for _, spell := range built.Spells {
			rows = append(rows, fmt.Sprintf("%s %s %s-%s", cmp.Or(spell.Who.User, "own"), spell.State, when(spell.From), when(spell.To)))
		}
		return strings.Join(rows, ", ")
	})
}

func TestRowsOfControls(t *testing.T) {
	turned := func(turns string) string { return `<video state="1" device_orientation="` + turns + `"/>` }
	table{
		{"a rotation", taken.sends(4, peer, turned("0")).sends(5, peer, turned("1")), "rotated 90°"},
		{"and back", taken.sends(4, peer, turned("3")).sends(5, peer, turned("0")), "upright again"},
		{"the peer's does not count", taken.receives(4, peer, turned("0")).sends(5, peer, turned("2")), "on, rotated 180°"},
		{"state 20", taken.receives(5, peer, `<video state="20"/>`), "could not start video"},
		{"an odd mute", taken.sends(5, peer, `<mute_v2 mute-state="true"/>`), `mute-state="true"`},
		{"a share to the call object", taken.sends(5, callObject, `<screen_share screenshare_state="1"/>`), "started, to the call object"},
		{"candidates", taken.receives(5, peer, `<transport transport-message-type="4"><te/><te/></transport>`), "type 4, protocol, 2 candidates"},
	}.check(t, rowAtFive)
}
