package rules

import (
	"cmp"
	"fmt"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

// hints lists the causes of bad audio that leave the wire healthy, where the trace has a sign of one.
func (p *pass) hints() []string {
	media := p.call.Media
	if media == nil {
		return nil
	}
	var hints []string
	if p.Accept != nil && p.Offer != nil && p.Accept.Dir == decode.Received && !p.Group &&
		!p.SameDevice(p.Accept.Peer, p.Offer.Peer) && media.RTP[decode.Received].Count > 0 {
		hints = append(hints, fmt.Sprintf("If you hear nothing: the receive keys come from %s, which answered, and not from the JID that was dialled.",
			p.Accept.Peer.ParticipantID()))
	}
	if path := p.carrier(); path.Flow.Reliable && resentMuch(path) {
		hints = append(hints, fmt.Sprintf("If the peer hears choppy audio: the data channel is reliable and ordered, and sent %d chunks again. "+
			"Open it unordered, with no retransmissions.", path.Flow.Resent))
	}
	if p.peerNeedsOpus() && !p.sentCodecShows() {
		hints = append(hints, "If audio is noise or silent: this client announced MLow, but the peer or the server chose plain Opus, so it must fall back to that.")
	}
	return hints
}

// peerNeedsOpus reports whether MLow was offered by this client and turned down. A client that
// falls back and one that does not send the same stanzas and the same RTP headers.
func (p *pass) peerNeedsOpus() bool {
	var announced, refused bool
	for _, s := range p.call.Stanzas {
		mlow, known := decode.CapabilityMLow(s.Action.Child("capability"))
		if s.Dir == decode.Sent {
			announced = announced || mlow
			continue
		}
		refused = refused || known && !mlow && (s == p.Offer || s == p.Accept)
		mlow, known = decode.SettingsMLow(cmp.Or(s.Action, s.Node).Child("voip_settings"))
		refused = refused || known && !mlow
	}
	return announced && refused && p.Outcome == timeline.Answered
}

func resentMuch(path *correlate.Path) bool {
	const least = 3
	return path.Flow.Resent >= least
}
