package rules

import (
	"fmt"
	"math"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var pacingRules = []Rule{{
	ID: "media-pacing", Spec: "REL-05",
	Finds:    "The RTP clock of a sent stream runs 10% or more from real time, over about 5 s or more.",
	Why:      "The peer's buffer overflows or runs dry, so sound is cut up, and video lags or races.",
	Default:  "error",
	Allows:   "Pauses, a stall, and a step of the timestamp that audio-timestamp-step reports.",
	Expected: "Timestamps that advance with real time: 16,000 a second for audio, and 90,000 for video.",
	Help:     "Send each frame when it is due by a monotonic clock, and not as fast as the source gives it.",
	needs:    []need{needPackets, needHeaders}, role: failure, since: 2,
	check: mediaPacing,
}, {
	ID: "media-bursts", Spec: "REL-05",
	Finds:    "Three times or more, 4 or more audio packets with 240 ms of sound leave under 10 ms apart.",
	Why:      "The peer runs dry between the bursts, or adds that much delay.",
	Default:  "warning",
	Allows:   "Video, a catch-up or two, a stream that media-pacing reports, and a capture whose times are coarser than 10 ms.",
	Expected: "One audio packet for each frame's duration.",
	Help:     "Queue the frames of a large read, and send them one at a time from a timer.",
	needs:    []need{needPackets, needHeaders}, role: failure, since: 2,
	check: mediaBursts,
}}

// offPace returns the rate of a stream's clock, and whether that is a fault of its own.
func (p *pass) offPace(s *correlate.Stream) (rate float64, wrong bool) {
	// Phones' sent streams run at 0.97 to 1.00.
	const margin = 0.1
	rate, known := s.Pace.Rate()
	return rate, known && math.Abs(rate-1) >= margin && p.wrongStep(s) == nil
}

// timesPackets reports whether the trace has the times at which a stream's packets left.
func (p *pass) timesPackets(s *correlate.Stream) bool {
	if s.Path.Flow.Logged {
		p.shows(timeline.Payloads, decode.Sent)
		p.skip("the " + s.Path.Flow.Source + " does not hold the packets themselves")
	}
	return !s.Path.Flow.Logged && p.shows(timeline.Flow)
}

func mediaPacing(p *pass) {
	for s := range p.sentStreams("") {
		rate, wrong := p.offPace(s)
		if !p.timesPackets(s) || !wrong {
			continue
		}
		how := "too fast"
		if rate < 1 {
			how = "too slowly"
		}
		found := problem{
			severity: Error, at: s.First, side: outbound, lasting: true, label: fmt.Sprintf("the RTP clock runs at %.2f times real time", rate),
			clause: fmt.Sprintf("this client sends its audio %s", how),
		}
		switch {
		case s.Kind() == "video":
			found.clause = "the clock of this client's video runs " + how
			found.help = "Stamp each frame with the time at which it was taken, on a 90 kHz clock. A fixed step is right only at one frame rate."
		case s.Content == nil:
			found.clause = "the clock of this client's audio runs " + how
			found.help = p.rule.Help + " A wrong step of the timestamp looks the same; the call's WA_CALL_KEY would tell the two apart."
		}
		found.message = fmt.Sprintf("%s: its timestamps advance %.2f s in each second", found.clause, rate)
		p.report(found)
	}
}

func mediaBursts(p *pass) {
	const least = 3
	for s := range p.sentStreams("audio") {
		pace := &s.Pace
		if !p.timesPackets(s) || pace.Bursts.Count < least {
			continue
		}
		if _, wrong := p.offPace(s); wrong || p.wrongStep(s) != nil || p.pathDownAt(pace.Bursts.First.Time) {
			continue
		}
		if !pace.FineClock {
			p.skip("the capture's times are too coarse")
			continue
		}
		p.report(problem{
			severity: Warning, at: pace.Bursts.First, dir: decode.Sent, side: outbound, label: "the first burst", clause: "this client began to send its audio in bursts",
			message: fmt.Sprintf("this client sends its audio in bursts: %d times, up to %d packets left at once", pace.Bursts.Count, pace.LargestBurst),
		})
	}
}
