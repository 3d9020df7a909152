package scenario

import (
	"time"

	"github.com/calltrace/calltrace/samples/internal/synth"
)

// contentFaults have good tags on every packet. Only what is inside them, or their pace, shows what is wrong.
func contentFaults() []Scenario {
	garbled := answeredOut.because("payload-garbled")
	return []Scenario{
		talk("wrong-iv", "The client puts the salt in bytes 2 to 15 of the IV", garbled, 3*second, func(c call) {
			c.Local.Encryption = synth.ShiftedSalt
		}),
		talk("opus-where-mlow", "Both sides agree on MLow, and the client sends Opus", answeredOut.because("audio-wrong-codec"), 3*second, func(c call) {
			c.Local.Opus = true
		}),
		talk("timestamp-48k", "The client steps its timestamp as on a 48 kHz clock", answeredOut.because("audio-timestamp-step").may("media-pacing"), 6*second,
			func(c call) { c.Local.Audio.Step *= 3 }),
		talk("silence-only", "The client has no audio source, and encodes zeros", answeredOut.must("audio-silent"), 6*second, func(c call) {
			c.Local.Voice = synth.Zeros
		}),
		talk("too-fast", "The client sends a 60 ms frame every 30 ms", answeredOut.because("media-pacing"), 6*second, func(c call) {
			c.Local.Audio.Period /= 2
		}),
		talk("bursts", "The client sends its audio eight frames at a time", answeredOut.must("media-bursts"), 3*second, func(c call) {
			c.Local.Audio.Batch = 8
		}),
		talk("peer-reports-loss", "A quarter of the client's packets are lost beyond the capture", answeredOut.must("peer-reports-loss"), 6*second,
			func(c call) { c.Local.LoseLaterEvery = 4 }),
		talk("peer-sends-only-reports", "The peer gets the client's audio and says so, but sends none", answeredOut.because("one-way-media"), 6*second,
			func(c call) { c.Remote.Voice = synth.Nothing }),
		film("video-no-keyframe", "The client's video has no key frame", answeredOut.because("video-no-keyframe"), synth.NoKeyFrame, 0, 0),
		film("video-no-sps", "The client's key frames lack SPS and PPS, and the peer keeps asking", answeredOut.because("video-no-parameter-sets"), synth.NoSets, 6, 500*ms),
		film("keyframe-request-ignored", "The peer asks for a key frame, and the client goes on without one", answeredOut.because("keyframe-request-ignored"),
			synth.OneKeyFrame, 6, 500*ms),
		film("keyframes-rejected", "The peer gets key frames and keeps asking for more", answeredOut.must("keyframe-request-repeated"), synth.Decodable, 6, 500*ms),
	}
}

// talk is an outgoing call that is set up in some way, and then left alone.
func talk(name, about string, verdict Verdict, length time.Duration, setUp func(call)) Scenario {
	return single(name, about, verdict, func(c call) {
		setUp(c)
		c.converse(plainUDP, length)
	})
}

// film is a video call in which the peer asks so many times for a key frame, and which goes on for 3 s after that.
func film(name, about string, verdict Verdict, picture synth.Picture, requests int, every time.Duration) Scenario {
	return single(name, about, verdict, func(c call) {
		startFilm(c, picture)
		askForKeyFrames(c, requests, every)
		c.Wait(3 * second)
		c.hangUp()
	})
}

func startFilm(c call, picture synth.Picture) {
	c.Video, c.Local.Picture = true, picture
	c.answer(plainUDP)
	c.StartMedia()
	c.Wait(500 * ms)
}

func askForKeyFrames(c call, requests int, every time.Duration) {
	for i := range requests {
		if i > 0 {
			c.Wait(every)
		}
		c.Remote.RequestKeyFrame()
	}
}

// agreeOnOpus has the server and the peer turn MLow down, and both sides heed that.
func agreeOnOpus(c call) {
	c.SettingsMLow, c.PeerMLow, c.Local.Opus, c.Remote.Opus = false, false, true, true
}
