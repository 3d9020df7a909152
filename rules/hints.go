package rules

import (
	"fmt"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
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
	return hints
}

func resentMuch(path *correlate.Path) bool {
	const least = 3
	return path.Flow.Resent >= least
}
