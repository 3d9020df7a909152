package rules

import (
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

var pictureRules = []Rule{{
	ID: "video-no-keyframe", Spec: "REL-05",
	Finds:    "This client sends 2 s of video or more, and none of it is an IDR picture.",
	Why:      "A decoder shows nothing until it has a key frame.",
	Default:  "error",
	Allows:   "A capture that starts late or lacks packets of the stream.",
	Expected: "H.264 that begins with an IDR picture, and has another every few seconds.",
	Help:     "Have the encoder make an IDR picture when sending starts. Frames from before the channel opened never reach the peer.",
	needs:    needSentPayloads, role: failure, since: 2,
	check: videoNoKeyFrame,
}, {
	ID: "video-no-parameter-sets", Spec: "REL-05",
	Finds:    "This client sends IDR pictures, but never an SPS, or never a PPS.",
	Why:      "Without both, a decoder cannot read any picture.",
	Default:  "error",
	Allows:   "Sets inside a STAP-A or inside one unit with the picture, sets that are sent only once, and a capture that starts late.",
	Expected: "An SPS and a PPS before each IDR picture.",
	Help:     "Have the encoder repeat its headers in the stream, or send its global header before each IDR picture.",
	needs:    needSentPayloads, role: failure, since: 2,
	check: videoNoParameterSets,
}, {
	ID: "keyframe-request-ignored", Spec: "REL-05",
	Finds:    "The peer asks twice within 3 s for a key frame (PLI or FIR), and this client sends none in the 3 s after the first.",
	Why:      "The peer's picture stays frozen or black until a key frame comes.",
	Default:  "error",
	Allows:   "The last 3 s of a call, video that is signalled off, and a request for another SSRC.",
	Expected: "An IDR picture soon after each request.",
	Help:     "Pass each PLI and FIR to the encoder as a demand for an IDR picture. Clear bit 0x10 of the first byte before you parse video RTCP.",
	needs:    needSentPayloads, role: failure, since: 2,
	check: keyFrameRequestIgnored,
}, {
	ID: "keyframe-request-repeated", Spec: "REL-05",
	Finds:    "The peer asks five times within 5 s for a key frame, although this client sent three whole ones meanwhile.",
	Why:      "The peer gets the key frames and cannot use them, so it probably shows no picture.",
	Default:  "warning",
	Allows:   "A stream that has no key frame or parameter sets, or of which the peer reports loss.",
	Expected: "Requests end with the first whole key frame.",
	Help:     "Send Constrained Baseline, with SPS and PPS in one STAP-A before each IDR picture, and set 0x08 in header extension 3 on key frames.",
	needs:    needSentPayloads, role: failure, since: 2,
	check: keyFrameRequestRepeated,
}}

const holeInVideo = "the capture lacks packets of this client's video"

// sentVideo yields the legible video of this client.
func (p *pass) sentVideo() iter.Seq2[*correlate.Stream, *correlate.Video] {
	return func(yield func(*correlate.Stream, *correlate.Video) bool) {
		for s := range p.sentStreams("video") {
			if p.legible(s) && s.Content.Video != nil && !yield(s, s.Content.Video) {
				return
			}
		}
	}
}

// lacksKeyFrame reports whether the trace shows that a stream has no key frame.
func (p *pass) lacksKeyFrame(s *correlate.Stream) bool {
	const least = 2 * time.Second
	c := s.Content
	if c.Video.KeyFrames.Count > 0 || c.Last.Time.Sub(c.First.Time) < least || !p.seenFromStart(s) {
		return false
	}
	if !c.Hole.IsZero() {
		p.skip(holeInVideo)
	}
	return c.Hole.IsZero()
}

func videoNoKeyFrame(p *pass) {
	for s, v := range p.sentVideo() {
		if !p.lacksKeyFrame(s) {
			continue
		}
		c := s.Content
		found := problem{
			severity: Error, at: c.First, side: outbound, lasting: true, complete: true, label: "video starts, with no key frame",
			message: fmt.Sprintf("the peer sees no picture: this client sent %s in %s, and none is a key frame",
				timeline.Count(v.Frames, "video frame"), timeline.Span(c.Last.Time.Sub(c.First.Time))),
			clause: "this client sent no key frame", context: firstRequest(s),
		}
		if v.Frames == 0 {
			found.message = fmt.Sprintf("the peer sees no picture: none of this client's %s holds an H.264 picture", timeline.Count(c.Count, "video packet"))
			found.help = "Send H.264 as RFC 6184 packs it, with no start code or length before a packet's first unit."
		}
		p.report(found)
	}
}

func firstRequest(s *correlate.Stream) []Evidence {
	if len(s.Requests) == 0 {
		return nil
	}
	return becauseAt(s.Requests[0].Mark, "the peer asks for a key frame")
}

// missingSets names the parameter sets that the trace shows a stream with key frames never to have.
func (p *pass) missingSets(s *correlate.Stream) (missing []string) {
	c := s.Content
	if c.Video.KeyFrames.Count == 0 || c.Video.SPS && c.Video.PPS || !p.seenFromStart(s) {
		return nil
	}
	if !c.Hole.IsZero() && !c.Hole.Time.After(c.Video.KeyFrames.First.Time) {
		p.skip(holeInVideo)
		return nil
	}
	if !c.Video.SPS {
		missing = append(missing, "an SPS")
	}
	if !c.Video.PPS {
		missing = append(missing, "a PPS")
	}
	return missing
}

func videoNoParameterSets(p *pass) {
	for s, v := range p.sentVideo() {
		if missing := list(p.missingSets(s), "or"); missing != "" {
			p.report(problem{
				severity: Error, at: v.KeyFrames.First, side: outbound, lasting: true, complete: true, label: "a key frame without " + missing,
				message: fmt.Sprintf("the peer sees no picture: this client sent %s, but never %s to decode by", timeline.Count(v.KeyFrames.Count, "key frame"), missing),
				clause:  "this client never sent " + missing, context: firstRequest(s),
			})
		}
	}
}

// judgesRequests reports whether a stream has requests that no graver fault accounts for.
func (p *pass) judgesRequests(s *correlate.Stream) bool {
	if p.call.Media.ReportsRead[decode.Received] == 0 {
		p.shows(timeline.Packets, decode.Received)
	}
	return len(s.Requests) > 0 && !p.lacksKeyFrame(s) && p.missingSets(s) == nil
}

func keyFrameRequestIgnored(p *pass) {
	const patience = 3 * time.Second
	for s := range p.sentVideo() {
		if !p.judgesRequests(s) {
			continue
		}
		var told *correlate.KeyFrameRequest
		for i := range s.Requests[1:] {
			request, again := &s.Requests[i], &s.Requests[i+1]
			due := request.Time.Add(patience)
			if told != nil && told.Answer == request.Answer || again.Time.After(due) ||
				!request.Answer.IsZero() && !request.Answer.Time.After(due) || !p.videoWasDue(s, request, due) {
				continue
			}
			told = request
			p.report(p.ignoredRequest(s, s.Requests[i:]))
		}
	}
}

// videoWasDue reports whether the trace shows all that this client sent from a request until some time, and that it should have been video.
func (p *pass) videoWasDue(s *correlate.Stream, request *correlate.KeyFrameRequest, until time.Time) bool {
	if p.call.Media.RTP[decode.Sent].Last.Time.Before(until) || p.End != nil && p.End.Time.Before(until) {
		return false
	}
	// Packets that were not read after the last that was are a hole too.
	if !request.Hole.IsZero() && request.Hole.Time.Before(until) || s.Content.Last.Time.Before(until) && s.Checks.Run > 0 {
		p.skip(holeInVideo)
		return false
	}
	var off [2]bool
	for _, stanza := range p.actions {
		if stanza.Is("video") && !stanza.Time.After(until.Add(p.call.Resolution)) {
			// Off at any moment of the wait counts.
			off[stanza.Dir] = slices.Contains([]string{"0", "2", "5", "6"}, stanza.Action.Attr("state")) || off[stanza.Dir] && stanza.Time.After(request.Time)
		}
	}
	stops := s.Last.Time.Before(until) || s.LongestGap >= time.Second
	return !off[decode.Sent] && (!stops || !off[decode.Received] && p.canCheck(p.Coverage.LacksBetween(p.Start, until, timeline.Actions)))
}

// ignoredRequest words the wait that begins with the first of some requests.
func (p *pass) ignoredRequest(s *correlate.Stream, requests []correlate.KeyFrameRequest) problem {
	first, asked := requests[0], 0
	for asked < len(requests) && requests[asked].Answer == first.Answer {
		asked++
	}
	found := problem{
		severity: Error, at: first.Mark, dir: decode.Received, side: outbound, complete: true, label: "the peer asks for a key frame",
		clause: "this client ignored a request for a key frame",
	}
	result := "sent none"
	switch {
	case !first.Answer.IsZero():
		result, found.context = "took "+timeline.Span(first.Answer.Time.Sub(first.Time))+" to send one", becauseAt(first.Answer, "the next key frame")
	case s.Last.Time.Sub(first.Time) < time.Second:
		result, found.context = "stopped its video instead", becauseAt(s.Last, "last video packet sent")
	}
	found.message = fmt.Sprintf("the peer's picture froze: it asked %d times for a key frame, first %s, and this client %s", asked, p.When(first.Mark), result)
	return found
}

func keyFrameRequestRepeated(p *pass) {
	const requests, keyFrames, within = 5, 3, 5 * time.Second
	for s := range p.sentVideo() {
		if !p.judgesRequests(s) || reportedLoss(s) > 0 {
			continue
		}
		for i, first := range s.Requests {
			run := s.Requests[i:]
			if end := slices.IndexFunc(run, func(r correlate.KeyFrameRequest) bool { return r.Time.Sub(first.Time) > within }); end >= 0 {
				run = run[:end]
			}
			last := run[len(run)-1]
			if sent := last.WholeKeyFrames - first.WholeKeyFrames; len(run) >= requests && sent >= keyFrames {
				p.report(problem{
					severity: Warning, fault: Unclear, at: first.Mark, dir: decode.Received, side: outbound, label: "the peer asks for a key frame",
					message: fmt.Sprintf("the peer probably sees no picture: it asked %d times in %s for a key frame, although this client sent %d whole ones meanwhile",
						len(run), timeline.Span(last.Time.Sub(first.Time)), sent),
					clause: "the peer began to ask for key frames in vain", context: becauseAt(last.Mark, "and still asks"),
				})
				break
			}
		}
	}
}
