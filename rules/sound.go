package rules

import (
	"cmp"
	"fmt"
	"iter"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

// spoilsTheSound is for a fault after which the peer hears nothing that it can use.
var spoilsTheSound = []link{{effects: peerGivingUp, fits: isError, likely: true}}

var soundRules = []Rule{{
	ID: "payload-garbled", Spec: "CRY-05",
	Finds:    "A sent stream's tags are good, but over half of its first 64 payloads (24 at least) begin with a different byte.",
	Why:      "The peer accepts each packet and decrypts it to noise. A codec's frames begin with a handful of different bytes.",
	Default:  "error; warning if no known mistake explains it, since a layer that calltrace does not know would look the same",
	Allows:   "SFrame that verifies, streams of FEC or reactions, and unexplained noise in both directions.",
	Expected: "Encoded frames, encrypted with AES-128-CTR under this device's own cipher key and salt.",
	Help:     "Compare your cipher key, salt and IV with the test values in docs/media.md, and check that you send encoded frames and not PCM.",
	needs:    needSentPayloads, role: failure, explains: spoilsTheSound, since: 2,
	check: payloadGarbled,
}, {
	ID: "audio-wrong-codec", Spec: "ENC-05",
	Finds:    "The two sides agreed on MLow or on Opus, and of 16 pairs of sent packets or more, that codec fits 20% at most and the other 80%.",
	Why:      "The peer picks one decoder for the whole call. With the wrong one it plays noise or nothing.",
	Default:  "error",
	Allows:   "A call whose stanzas do not settle the codec, frames that fit both, CELT frames inside MLow, and payload type 111.",
	Expected: "MLow if both capabilities have its bit and no <voip_settings> turns it off; Opus if a capability and the settings both do.",
	Help:     "Choose the encoder from both capabilities and the <voip_settings>, or announce only the codec that you send.",
	needs:    needSentPayloads, role: failure, explains: spoilsTheSound, since: 2,
	check: audioWrongCodec,
}, {
	ID: "audio-timestamp-step", Spec: "REL-05",
	Finds:    "Of 16 pairs of sent audio packets or more, the timestamp steps by the frame's duration in 20% at most.",
	Why:      "The peer plays frames by their timestamps, so it leaves holes between them or throws them away.",
	Default:  "error",
	Allows:   "Jumps over pauses, loss, several frames in a packet, a timestamp that wraps, and the 48 kHz clock of payload type 111.",
	Expected: "A step of the frame's duration on a 16 kHz clock: 960 for 60 ms.",
	Help:     "Advance the timestamp by the samples in each frame at 16 kHz, and encode frames of the duration that you stamp.",
	needs:    needSentPayloads, role: failure, explains: spoilsTheSound, since: 2,
	check: audioTimestampStep,
}, {
	ID: "audio-silent", Spec: "ENC-03",
	Finds:    "In 5 s or more of unmuted audio, this client sends under 120 ms of sound: Opus above -60 dBFS, or MLow of over 30 bytes in 60 ms.",
	Why:      "The peer hears nothing, although packets flow. It is no fault in a client that only listens.",
	Default:  "warning",
	Allows:   "Signalled mute, a pause of any length in a call with speech, and a silent peer.",
	Expected: "Sound from the microphone or the player, or a <mute_v2> that says why there is none.",
	Help:     "Check that an audio source is attached and started. meowcaller encodes zeros when it has none.",
	needs:    needSentPayloads, role: failure, since: 2,
	check: audioSilent,
}}

var needSentPayloads = []need{needPackets, needHeaders, {words: "the call key", of: timeline.Payloads, partly: true}}

// leastPairs is how many pairs of packets it takes to judge a codec or a step.
const leastPairs = 16

// sentStreams yields this client's streams of audio or video, or of either if kind is "".
func (p *pass) sentStreams(kind string) iter.Seq[*correlate.Stream] {
	return func(yield func(*correlate.Stream) bool) {
		for _, s := range p.call.Media.Streams {
			if is := s.Kind(); s.Dir == decode.Sent && (is == kind || kind == "" && (is == "audio" || is == "video")) && !yield(s) {
				return
			}
		}
	}
}

// legible reports whether a stream's payloads were read and are no noise, and lists the rule as not checked if they were not read.
func (p *pass) legible(s *correlate.Stream) bool {
	if s.Content == nil {
		p.shows(timeline.Payloads, decode.Sent)
	}
	return s.Content != nil && !scattered(s.Content)
}

// scattered reports whether payloads are garbled, or would prove to be if there were more of them.
func scattered(c *correlate.Content) bool {
	const handful = 8
	return c.Leads > handful && 2*c.Leads > c.Sampled
}

func payloadGarbled(p *pass) {
	var readable, noisy [2]bool
	for _, s := range p.call.Media.Streams {
		if s.Content != nil {
			readable[s.Dir], noisy[s.Dir] = readable[s.Dir] || s.Codec() != "unknown", noisy[s.Dir] || s.Content.Garbled()
		}
	}
	for s := range p.sentStreams("") {
		c := s.Content
		if p.legible(s) || c == nil || !c.Garbled() {
			continue
		}
		found := problem{
			severity: Error, at: c.First, side: outbound, complete: true, clause: "this client's " + s.Kind() + " decrypts to noise", lasting: true,
			label: fmt.Sprintf("%d payloads begin with %d different bytes", c.Sampled, c.Leads),
		}
		var why string
		switch {
		case c.Mistake == decode.ShiftedSalt:
			why, found.help = "because it puts the salt in bytes 2 to 15 of the IV", "Put the session salt in bytes 0 to 13 of the IV, as RFC 3711 does. CRY-05 is wrong here."
		case c.Mistake == decode.PeerID:
			why, found.help = "because it encrypts with keys from the peer's id", "Derive the cipher key and the salt from this device's own id, as you do the auth key."
		case c.Mistake == decode.NotEncrypted:
			why, found.help = "because it is sent without encryption", "Encrypt each payload before you compute its tag."
		case looksRaw(s):
			why, found.help = "and looks like raw samples", "Encode the audio as MLow or Opus before you send it."
		case readable[decode.Sent]:
			why = "although the same keys open its other stream"
		case noisy[decode.Received] && !readable[decode.Received]:
			p.skip("both sides' payloads decrypt to noise, so they may have a layer that calltrace does not know")
			continue
		default:
			why, found.severity, found.fault = "although its tags are good; no known mistake explains that", Warning, Unclear
		}
		found.message = found.clause + ", " + why
		p.report(found)
	}
}

// looksRaw reports whether garbled audio has the rate of PCM, or first bytes that repeat too often for ciphertext.
func looksRaw(s *correlate.Stream) bool {
	// That is 64 kbit/s, where speech codecs take a third. Ciphertext has 57 first bytes in 64.
	const bytesPerSecond = 8000
	c := s.Content
	return c.Audio != nil && (float64(s.Bytes-s.CopiedBytes) >= bytesPerSecond*s.Last.Time.Sub(s.First.Time).Seconds() || 10*c.Leads <= 7*c.Sampled)
}

// agreedCodec returns the codec that the peer decodes, with the stanza that shows it, or nil where the stanzas do not settle that.
func (p *pass) agreedCodec() (decode.AudioCodec, *correlate.Stanza) {
	if p.Group || p.Offer == nil || p.Accept == nil {
		return 0, nil
	}
	var with, without [2]*correlate.Stanza
	var turnedOff *correlate.Stanza
	unread := p.lacks(timeline.Actions) || p.lacks(timeline.Acks, decode.Received) || p.lacks(timeline.WholeStanzas)
	for _, s := range p.call.Stanzas {
		if s.Is("preaccept", "accept") && s.Dir == decode.Received && (p.Accept.Dir == decode.Sent || !p.SameDevice(s.Peer, p.Accept.Peer)) {
			continue
		}
		if mlow, known := decode.CapabilityMLow(s.Action.Child("capability")); known && mlow {
			with[s.Dir] = s
		} else if known {
			without[s.Dir] = s
		}
		if settings := cmp.Or(s.Action.Child("voip_settings"), s.Node.Child("voip_settings")); settings != nil {
			mlow, known := decode.SettingsMLow(settings)
			if unread = unread || !known && !mlow; known && !mlow {
				turnedOff = s
			}
		}
	}
	lacksBit := func(dir decode.Direction) bool { return without[dir] != nil && with[dir] == nil }
	switch {
	case turnedOff != nil && (lacksBit(decode.Sent) || lacksBit(decode.Received)):
		return decode.Opus, turnedOff
	case turnedOff == nil && !unread && with[decode.Sent] != nil && with[decode.Received] != nil && without == [2]*correlate.Stanza{}:
		return decode.MLow, with[decode.Received]
	}
	return 0, nil
}

// sentAudio yields the legible audio of this client.
func (p *pass) sentAudio() iter.Seq2[*correlate.Stream, *correlate.Audio] {
	return func(yield func(*correlate.Stream, *correlate.Audio) bool) {
		for s := range p.sentStreams("audio") {
			if p.legible(s) && s.Content.Audio != nil && !yield(s, s.Content.Audio) {
				return
			}
		}
	}
}

func misfits(a *correlate.Audio, codec decode.AudioCodec) bool {
	return a.Pairs >= leastPairs && 5*a.As[codec].Fits <= a.Pairs
}

// expectedCodec is agreedCodec for one stream, whose payload type can say outright that it is Opus.
func (p *pass) expectedCodec(s *correlate.Stream) (decode.AudioCodec, *correlate.Stanza) {
	if s.PayloadType == decode.OpusType {
		return 0, nil
	}
	return p.agreedCodec()
}

// wrongCodec returns the stanza that asks for another codec than the stream has, or nil.
func (p *pass) wrongCodec(s *correlate.Stream) (sent decode.AudioCodec, agreement *correlate.Stanza) {
	a := s.Content.Audio
	sent, known := a.Codec()
	if !known || 5*a.As[sent].Fits < 4*a.Pairs || !misfits(a, sent^1) {
		return 0, nil
	}
	if agreed, agreement := p.expectedCodec(s); agreed != sent {
		return sent, agreement
	}
	return 0, nil
}

func audioWrongCodec(p *pass) {
	for s, a := range p.sentAudio() {
		sent, agreement := p.wrongCodec(s)
		if agreement == nil {
			continue
		}
		clause := fmt.Sprintf("this client sends %s where the call agreed on %s", sent, sent^1)
		p.report(problem{
			severity: Error, at: a.FirstPair, side: outbound, lasting: true, complete: true, context: because(agreement, "selects "+(sent^1).String()),
			label:  fmt.Sprintf("%d of %d frames fit their timestamps as %s", a.As[sent].Fits, a.Pairs, sent),
			clause: clause, message: clause + ", so the peer hears noise or nothing",
		})
	}
}

// wrongStep returns the codecs that the stream may be, if its timestamps fit none of them.
func (p *pass) wrongStep(s *correlate.Stream) []decode.AudioCodec {
	if s.Content == nil || s.Content.Audio == nil || scattered(s.Content) {
		return nil
	}
	a := s.Content.Audio
	mlow, opus := misfits(a, decode.MLow), misfits(a, decode.Opus)
	codec, known := a.Codec()
	if !mlow && !opus || known && !misfits(a, codec) {
		return nil
	}
	if agreed, agreement := p.expectedCodec(s); !known && agreement != nil {
		codec, known = agreed, true
	}
	switch {
	case known && misfits(a, codec):
		return []decode.AudioCodec{codec}
	case mlow && opus:
		return []decode.AudioCodec{decode.MLow, decode.Opus}
	}
	return nil
}

func audioTimestampStep(p *pass) {
	for s, a := range p.sentAudio() {
		var durations []string
		for _, codec := range p.wrongStep(s) {
			durations = append(durations, fmt.Sprintf("%s as %s", timeline.Span(a.As[codec].Frame()), codec))
		}
		if durations == nil {
			continue
		}
		ticks, step := a.Step()
		p.report(problem{
			severity: Error, at: a.FirstPair, side: outbound, lasting: true, label: fmt.Sprintf("the timestamp steps by %d", ticks),
			message: fmt.Sprintf("this client's audio frames last %s, but their timestamp steps by %d, which is %s", list(durations, "or"), ticks, timeline.Span(step)),
			clause:  "this client's audio timestamps do not fit its frames",
		})
	}
}

func audioSilent(p *pass) {
	const least = 5 * time.Second
	for s, a := range p.sentAudio() {
		c := s.Content
		sound := max(a.As[decode.MLow].Sound, a.As[decode.Opus].Sound)
		if codec, known := p.likelyCodec(s); known {
			sound = a.As[codec].Sound
		}
		if sound >= correlate.EnoughSound || p.Outcome != timeline.Answered {
			continue
		}
		from := c.First.Time
		if p.Accept != nil {
			from = latest(from, p.Accept.Time)
		}
		unmuted := p.unmuted(from, c.Last.Time)
		if _, agreement := p.wrongCodec(s); unmuted < least || agreement != nil || p.wrongStep(s) != nil {
			continue
		}
		// Sound could hide in the packets that were not read, but not in one of twenty.
		if all := s.Count - s.Duplicates + s.Lost; 20*c.Count < 19*all {
			p.skip("the capture lacks some of this client's audio")
		} else if p.seenFromStart(s) && p.canCheck(p.hidesMute(decode.Sent, c.Last.Time.Add(-stallAfter))) && p.shows(timeline.Clock) {
			p.report(problem{
				severity: Warning, at: c.First, side: outbound, lasting: true, label: "no sound from here on", clause: "this client sent only silence",
				message: fmt.Sprintf("the peer hears nothing: this client sent %s of audio without muting, and all of it is silence", timeline.Span(unmuted)),
			})
		}
	}
}

// likelyCodec is the one that the payloads show, or else the agreed one, unless they speak against it.
func (p *pass) likelyCodec(s *correlate.Stream) (decode.AudioCodec, bool) {
	a := s.Content.Audio
	if codec, known := a.Codec(); known {
		return codec, true
	}
	agreed, agreement := p.expectedCodec(s)
	return agreed, agreement != nil && a.As[agreed].Fits >= a.As[agreed^1].Fits
}

// unmuted is how much of a stretch of time this client had not said that it was muted.
func (p *pass) unmuted(from, to time.Time) (total time.Duration) {
	muted := false
	for _, s := range p.sent {
		if !s.Is("mute_v2", "mute") || s.Time.After(to) {
			continue
		}
		if !muted {
			total += max(0, s.Time.Sub(from))
		}
		from, muted = latest(from, s.Time), s.Action.Attr("mute-state") == "1"
	}
	if !muted {
		total += max(0, to.Sub(from))
	}
	return total
}

// seenFromStart reports whether the capture ran before a stream began, and lists the rule as not checked if it did not.
func (p *pass) seenFromStart(s *correlate.Stream) bool {
	const lead = 500 * time.Millisecond
	start := p.call.CaptureStart
	beforeAccept := p.Accept != nil && p.Accept.At.Frame > 0 && p.Accept.Time.Before(s.First.Time)
	if beforeAccept || !s.Path.Flow.Late && s.First.Time.Sub(start) >= lead {
		return true
	}
	p.skip("the capture begins after this client's media did")
	return false
}

// sentCodecShows reports whether the payloads settle that this client fell back to Opus, or that it failed to.
func (p *pass) sentCodecShows() bool {
	for s := range p.sentStreams("audio") {
		if s.Codec() == "opus" {
			return true
		}
		if s.Codec() == "mlow" {
			_, agreement := p.wrongCodec(s)
			return agreement != nil
		}
	}
	return false
}
