package rules

import (
	"fmt"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var receptionRules = []Rule{{
	ID: "peer-reports-loss", Spec: "REL-05",
	Finds:    "By its report blocks, the peer lost 5% of a sent stream, and at least 5 packets; or it has had none of it for 3 s, while its reports go on.",
	Why:      "The packets left this client and did not arrive, so the peer hears or sees holes.",
	Default:  "warning",
	Allows:   "A single block, a negative total, blocks of zeros, and gaps that the sent stream has already.",
	Expected: "Loss of a percent or two at most.",
	Help:     "Repeat the call with each side on another network. Only a trace from the peer's side shows where the packets go missing.",
	needs:    needSentPayloads, is: loss, since: 2,
	check: peerReportsLoss,
}}

// reportedLoss is how many packets the peer lacks that did leave this client, or 0 if they are too few to matter.
func reportedLoss(s *correlate.Stream) int {
	const least, share = 5, 20
	r := s.Reception()
	if r == nil {
		return 0
	}
	if lost := r.Lost - s.Lost; lost >= least && share*lost >= r.Expected {
		return lost
	}
	return 0
}

// unheard reports whether the peer's last reports say that nothing more of a stream arrives, although it is sent.
func unheard(r *correlate.Reception) bool {
	const leastReports, leastPackets = 2, 16
	return r.Stale >= leastReports && r.Unheard >= leastPackets && r.Last.Time.Sub(r.Advanced.Time) >= stallAfter
}

func peerReportsLoss(p *pass) {
	media := p.call.Media
	if media.ReportsRead[decode.Received] == 0 && len(media.Streams) > 0 && p.shows(timeline.Packets, decode.Received) {
		p.shows(timeline.Payloads, decode.Received)
	}
	for s := range p.sentStreams("") {
		r := s.Reception()
		found := problem{severity: Warning, fault: Network, dir: decode.Received, side: outbound}
		switch lost := reportedLoss(s); {
		case r != nil && unheard(r) && !p.Group:
			found.fault, found.at, found.label, found.context = Unclear, r.Advanced, "the last report of new packets", becauseAt(r.Last, "nothing new has arrived")
			found.clause = "the peer stopped getting this client's " + s.Kind()
			found.message = fmt.Sprintf("%s %s: this client went on sending, and the peer's reports of the next %s show no new packet",
				found.clause, p.When(r.Advanced), timeline.Span(r.Last.Time.Sub(r.Advanced.Time)))
		case lost > 0:
			found.at, found.label, found.clause = r.FirstLoss, "the first report of loss", "the peer began to report loss"
			found.message = fmt.Sprintf("the peer reports that it lost %d of %d %s packets (%.0f%%) that left this client", lost, r.Expected, s.Kind(), 100*float64(lost)/float64(r.Expected))
		default:
			continue
		}
		p.report(found)
	}
}

// peerHearsUs reports whether the peer's reports show that this client's audio kept arriving for a while after some time.
func (p *pass) peerHearsUs(since time.Time) bool {
	for s := range p.sentStreams("audio") {
		if r := s.Reception(); r != nil && r.Advanced.Time.Sub(since) >= settling {
			return true
		}
	}
	return false
}
