package rules

import (
	"fmt"

	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var lossRules = []Rule{{
	ID: "media-loss", Spec: "REL-05",
	Finds:    "A stream loses 5% of its packets, and at least 5, or 10 in a row.",
	Why:      "That much loss can be heard.",
	Default:  "warning; note for a sent stream, whose gaps are usually the capture's",
	Allows:   "Packets that arrive late or twice.",
	Expected: "Loss of a percent or two at most.",
	Help:     "Repeat the call on another network. If the loss stays, check the capture for dropped packets.",
	needs:    []need{needPackets, needHeaders, needFlow},
	is:       loss,
	check:    mediaLoss,
}}

func mediaLoss(p *pass) {
	const share, least, burst = 0.05, 5, 10
	for _, stream := range p.call.Media.Streams {
		if stream.Merged && !p.shows(timeline.EveryPacket, stream.Dir) {
			continue
		}
		expected := stream.Count - stream.Duplicates + stream.Lost
		lost := float64(stream.Lost) / float64(expected)
		if kind := stream.Kind(); kind != "audio" && kind != "video" || stream.Reconstructed ||
			(stream.Lost < least || lost < share) && stream.LongestLoss < burst {
			continue
		}
		if stream.Dir == decode.Received && !p.canCheck(p.Coverage.LacksBetween(stream.First.Time, stream.Last.Time, timeline.EveryPacket)) {
			continue
		}
		found := problem{
			severity: Warning, fault: Network, at: stream.FirstLoss, dir: stream.Dir, label: "first gap in the sequence", side: sideOf(stream.Dir),
			message: fmt.Sprintf("the %s %s stream lost %d of %d packets (%.0f%%)", stream.Dir, stream.Kind(), stream.Lost, expected, 100*lost),
			clause:  "packets began to go missing",
		}
		if found.at.IsZero() {
			found.at = stream.First
		}
		if stream.Dir == decode.Sent {
			found.severity, found.fault = Note, Unclear
			found.message += " before they reached the capture, which most often means that the capture dropped them"
		}
		p.report(found)
	}
}
