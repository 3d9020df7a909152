package timeline

import (
	"cmp"
	"fmt"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// A Timeline is the outcome and the key stanzas of a finished call.
type Timeline struct {
	Call    *correlate.Call
	Outcome Outcome
	// Story says how the call went, in one sentence.
	Story string
	// Video is true for a call that was offered with video, turned to video, or was seen to carry it.
	Video bool
	Group bool
	// Start is the time that offsets count from.
	Start time.Time

	// The turning points, each nil if it never came. Ring is the first sign that a callee's device
	// rang. Accept is the one that connected this client, which in a group call can be a roster. Reject is this
	// client's own or, on an outgoing call, the callee's. End is the stanza after which the call was over for this client.
	Offer, Ring, Accept, Reject, End *correlate.Stanza
	// Join is the <link_join> that stands in place of an offer, and Promoted the first roster of a
	// 1:1 call that became a group call. Either can be nil.
	Join, Promoted *correlate.Stanza

	// Spells say who was in the call, who had video on and who was muted, in order of their start.
	Spells   []Spell
	Upgrades []Upgrade
	// Members and Rosters are those of a group call.
	Members []*Member
	Rosters []Roster

	Relays []Relay
	// Coverage says what the trace could have shown of the call.
	Coverage Coverage
	// Both is set when the trace holds the other client's end of a 1:1 call too.
	Both *BothEnds

	dismissals map[*correlate.Stanza]bool
	index      stanzaIndex
	// decidedByEnd is true when nothing had settled the outcome before End.
	decidedByEnd bool
	// oneToOne holds the stanzas from before the call was a group call.
	oneToOne []*correlate.Stanza
	// open has each of Spells that has not ended, with its index until they are sorted.
	open          map[spellKey]int
	turnedToVideo *correlate.Stanza
	groupFacts
}

// Build works out what happened in a call.
func Build(call *correlate.Call) *Timeline {
	t := buildEnd(call)
	if call.OtherEnd != nil {
		joinEnds(t, buildEnd(call.OtherEnd))
	}
	return t
}

func buildEnd(call *correlate.Call) *Timeline {
	t := &Timeline{Call: call, dismissals: map[*correlate.Stanza]bool{}}
	t.index.scan(call.Stanzas)
	t.findStart()
	t.findKind()
	t.coverStanzas()
	t.decide()
	t.findVideoStream()
	t.coverPackets()
	t.findRelays()
	t.Story = t.tell()
	return t
}

func (t *Timeline) findStart() {
	earlier := func(at time.Time) {
		if !at.IsZero() && (t.Start.IsZero() || at.Before(t.Start)) {
			t.Start = at
		}
	}
	for _, s := range t.Call.Stanzas {
		earlier(s.Time)
		switch {
		case t.opening() != nil:
		case s.Is("link_join") && !t.Call.Stray:
			t.Join = s
		case s.Is("offer", "offer_notice") && !t.invites(s) && (s.Dir == decode.Received || t.Call.Direction != correlate.Incoming):
			t.Offer = s
		}
	}
	if media := t.Call.Media; media != nil && (t.opening() == nil || t.Start.IsZero()) {
		for _, path := range media.Paths {
			earlier(path.Packets[decode.Sent].First.Time)
			earlier(path.Packets[decode.Received].First.Time)
		}
	}
}

// opening is the stanza with which this client's part began, or nil.
func (t *Timeline) opening() *correlate.Stanza { return cmp.Or(t.Offer, t.Join) }

func (t *Timeline) findKind() {
	if t.findGroup(); t.Group {
		t.self = t.findSelf()
	}
	if t.Offer != nil {
		t.Video = t.Offer.Action.Child("video") != nil || t.Offer.Action.Attr("media") == "video"
	}
}

func (t *Timeline) findVideoStream() {
	if t.Call.Media != nil {
		for _, stream := range t.Call.Media.Streams {
			t.Video = t.Video || stream.Kind() == "video"
		}
	}
}

// Timed reports whether the times of the call's stanzas were read from a clock.
func (t *Timeline) Timed() bool {
	return t.Coverage.Lacks(Clock, decode.Sent) == "" && !t.Start.IsZero()
}

// When places a moment for a sentence: "at +2.1 s", or "at line 7" where there is no clock.
func (t *Timeline) When(m correlate.Mark) string {
	if m.Time.IsZero() || !t.Timed() && m.At.Frame == 0 {
		return "at " + m.At.String()
	}
	offset := m.Time.Sub(t.Start)
	if offset >= 10*time.Minute {
		return "at +" + Span(offset)
	}
	return fmt.Sprintf("at %+.1f s", offset.Seconds())
}

// Dismisses reports whether a terminate only stops one of the callee's devices from ringing.
func (t *Timeline) Dismisses(s *correlate.Stanza) bool { return t.dismissals[s] }

// Span formats a duration to the precision that matters at its size.
func Span(d time.Duration) string {
	switch size := d.Abs(); {
	case size < 999500*time.Microsecond:
		return fmt.Sprintf("%d ms", d.Round(time.Millisecond).Milliseconds())
	case size < 100*time.Second:
		return fmt.Sprintf("%.1f s", d.Seconds())
	case size < time.Hour:
		d = d.Round(time.Second)
		return fmt.Sprintf("%d min %d s", d/time.Minute, (d%time.Minute).Abs()/time.Second)
	}
	return fmt.Sprintf("%d h %d min", d/time.Hour, (d%time.Hour).Abs()/time.Minute)
}

// Count formats a number with its noun: "1 relay", "2 relays".
func Count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
