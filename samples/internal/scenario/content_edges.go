package scenario

import (
	"bytes"
	"slices"
	"time"

	"github.com/calltrace/calltrace/samples/internal/synth"
)

// ContentEdges returns calls on each side of each threshold of the rules on sound and picture, and
// calls with each thing that those allow.
func ContentEdges() []Scenario {
	return slices.Concat(garbledEdges(), codecEdges(), silenceEdges(), pictureEdges(), deliveryEdges())
}

// edge is a call of so many audio packets from the client.
func edge(name string, verdict Verdict, packets int, setUp func(call)) Scenario {
	return single(name, "", verdict, func(c call) {
		setUp(c)
		c.answer(plainUDP)
		c.Local.Start()
		c.Remote.Start()
		c.Wait(time.Duration(packets)*c.Local.Audio.Period - c.Local.Audio.Period/2)
		c.Local.Stop()
		c.hangUp()
	})
}

// frameOf is a payload that starts with head, and is as large as speech.
func frameOf(head ...byte) []byte { return append(head, bytes.Repeat([]byte{0xa5}, 90)...) }

func always(payload []byte) func(int) []byte { return func(int) []byte { return payload } }

func garbledEdges() []Scenario {
	garbled := answeredOut.because("payload-garbled")
	encrypted := func(how synth.Encryption) func(call) { return func(c call) { c.Local.Encryption = how } }
	// These first bytes all stand for 60 ms of MLow, so that nothing else is wrong with them.
	leads := func(n int) func(call) {
		return func(c call) {
			c.Local.Payload = func(frame int) []byte { return frameOf(0x10 | byte(frame%n&7) | byte(frame%n&24)<<2) }
		}
	}
	noise := func(c call, size int) func(int) []byte { return func(int) []byte { return c.Bytes(size) } }
	return []Scenario{
		edge("the peer's cipher key", garbled, 40, encrypted(synth.OtherSidesKey)),
		edge("no encryption", garbled, 40, encrypted(synth.Unencrypted)),
		edge("24 garbled payloads", garbled, 24, encrypted(synth.ShiftedSalt)),
		edge("23 garbled payloads", answeredOut, 23, encrypted(synth.ShiftedSalt)),
		edge("21 first bytes in 40", garbled, 40, leads(21)),
		edge("20 first bytes in 40", answeredOut, 40, leads(20)),
		edge("raw samples", garbled, 40, func(c call) { c.Local.Payload = noise(c, 960) }),
		edge("unexplained noise", answeredOut.must("payload-garbled"), 64, func(c call) { c.Local.Payload = noise(c, 90) }),
		edge("noise both ways", answeredOut, 64, func(c call) { c.Local.Payload, c.Remote.Payload = noise(c, 90), noise(c, 90) }),
		edge("SFrame both ways", answeredOut, 150, func(c call) { c.Local.Encryption, c.Remote.Encryption = synth.SFrame, synth.SFrame }),
		edge("a garbled peer", answeredOut, 40, func(c call) { c.Remote.Encryption = synth.ShiftedSalt }),
	}
}

func codecEdges() []Scenario {
	wrongCodec, wrongStep := answeredOut.because("audio-wrong-codec"), answeredOut.because("audio-timestamp-step")
	sends := func(payload []byte, payloadType uint8, step uint32, period time.Duration) func(call) {
		return func(c call) {
			c.Local.Payload, c.Local.Audio = always(payload), synth.Cadence{PayloadType: payloadType, Step: step, Period: period}
		}
	}
	// mixes has one frame of 60 ms of MLow in so many.
	mixes := func(other byte, every int) func(call) {
		return func(c call) {
			c.Local.Payload = func(frame int) []byte {
				if frame%every == 0 {
					return frameOf(0x50)
				}
				return frameOf(other)
			}
		}
	}
	opus := func(c call) { c.Local.Opus = true }
	return []Scenario{
		edge("16 pairs of Opus", wrongCodec, 17, opus),
		edge("15 pairs of Opus", answeredOut, 16, opus),
		edge("a fifth is MLow", wrongCodec, 41, mixes(0x58, 5)),
		edge("a quarter is MLow", answeredOut, 41, mixes(0x58, 4)),
		edge("a fifth fits its step", wrongStep, 41, mixes(0x48, 5)),
		edge("a quarter fits its step", answeredOut, 41, mixes(0x48, 4)),
		edge("no agreed codec", answeredOut, 40, func(c call) { c.PeerMLow, c.Local.Opus = false, true }),
		edge("both codecs fit", answeredOut, 60, sends(frameOf(0x48), 120, 320, 20*ms)),
		edge("CELT inside MLow", answeredOut, 40, sends(frameOf(0xfd, 3), 120, 960, 60*ms)),
		edge("MLow of 120 ms", answeredOut, 30, sends(frameOf(0x58), 120, 1920, 120*ms)),
		edge("two frames in a packet", answeredOut, 30, sends(slices.Concat([]byte{0x92, 2, 91}, frameOf(0x50), frameOf(0x50)), 120, 1920, 120*ms)),
		edge("redundancy", answeredOut, 40, sends(slices.Concat([]byte{0x81, 91, 0}, frameOf(0x58), frameOf(0x50)), 121, 960, 60*ms)),
		edge("Opus on its own clock", answeredOut, 100, sends(synth.OpusSpeech[1], 111, 2880, 60*ms)),
		edge("20 ms stamped as 60", wrongStep, 300, sends(frameOf(0x48), 120, 960, 20*ms)),
		single("a long pause in Opus", "", answeredOut, func(c call) {
			agreeOnOpus(c)
			c.answer(plainUDP)
			c.StartMedia()
			c.Wait(400 * ms)
			c.Local.Voice = synth.Discontinuous
			c.Wait(40 * second)
			c.hangUp()
		}),
	}
}

func silenceEdges() []Scenario {
	silent := answeredOut.must("audio-silent")
	zeros := func(c call) { c.Local.Voice = synth.Zeros }
	// blips has so many frames of one size among frames of 30 bytes.
	blips := func(count, size int) func(call) {
		return func(c call) {
			c.Local.Payload = func(frame int) []byte {
				if frame < count {
					return frameOf(0x50)[:size]
				}
				return frameOf(0x50)[:30]
			}
		}
	}
	return []Scenario{
		edge("just over 5 s of zeros", silent, 86, zeros),
		edge("just under 5 s of zeros", answeredOut, 83, zeros),
		edge("60 ms of sound", silent, 100, blips(1, 31)),
		edge("120 ms of sound", answeredOut, 100, blips(2, 31)),
		edge("only comfort noise", silent, 100, func(c call) { c.Local.Voice = synth.ComfortNoise }),
		edge("zeros in Opus", silent, 100, func(c call) { agreeOnOpus(c); zeros(c) }),
		edge("a silent peer", answeredOut, 100, func(c call) { c.Remote.Voice = synth.Zeros }),
		single("zeros while muted", "", answeredOut, func(c call) {
			zeros(c)
			c.answer(plainUDP)
			c.StartMedia()
			c.Wait(4 * second)
			c.Send(c.muteState("1"))
			c.Wait(4 * second)
			c.hangUp()
		}),
	}
}

func pictureEdges() []Scenario {
	ignored, repeated := answeredOut.because("keyframe-request-ignored"), answeredOut.must("keyframe-request-repeated")
	// asks is a video call with requests, after which something may happen before the rest of the call.
	asks := func(name string, verdict Verdict, picture synth.Picture, requests int, every, rest time.Duration, then func(call)) Scenario {
		return single(name, "", verdict, func(c call) {
			startFilm(c, picture)
			if askForKeyFrames(c, requests, every); then != nil {
				then(c)
			}
			c.Wait(rest)
			c.hangUp()
		})
	}
	encoderWakes := func(after time.Duration) func(call) {
		return func(c call) {
			c.Wait(after)
			c.Local.Picture = synth.Decodable
		}
	}
	return []Scenario{
		asks("over 2 s with no key frame", answeredOut.because("video-no-keyframe"), synth.NoKeyFrame, 0, 0, 1700*ms, nil),
		asks("under 2 s with no key frame", answeredOut, synth.NoKeyFrame, 0, 0, 1400*ms, nil),
		asks("a late first key frame", answeredOut, synth.NoKeyFrame, 1, 0, second, encoderWakes(2500*ms)),
		asks("no key frame, and a hole", answeredOut, synth.NoKeyFrame, 0, 0, 3*second, func(c call) { c.Local.LoseEvery = 40 }),
		asks("sets only once", answeredOut, synth.SetsOnce, 1, 0, 4*second, nil),
		edge("whole frames as one unit", answeredOut, 60, func(c call) { c.Video, c.Local.WholeFrames = true, true }),
		asks("one request", answeredOut, synth.OneKeyFrame, 1, 0, 4*second, nil),
		asks("two requests within 3 s", ignored, synth.OneKeyFrame, 2, 2900*ms, second, nil),
		asks("two requests over 3 s apart", answeredOut, synth.OneKeyFrame, 2, 3100*ms, 4*second, nil),
		asks("a key frame after 3.2 s", ignored, synth.OneKeyFrame, 2, 200*ms, second, encoderWakes(3*second)),
		asks("a key frame after 2.8 s", answeredOut, synth.OneKeyFrame, 2, 200*ms, second, encoderWakes(2600*ms)),
		asks("requests at the end", answeredOut, synth.OneKeyFrame, 3, 500*ms, 1500*ms, nil),
		asks("video signalled off", answeredOut, synth.OneKeyFrame, 3, 500*ms, 4*second, func(c call) { c.Send(c.videoState("0")) }),
		asks("five requests within 5 s", repeated, synth.Decodable, 5, 1200*ms, second, nil),
		asks("five requests over 5 s", answeredOut, synth.Decodable, 5, 1300*ms, second, nil),
		asks("four requests", answeredOut, synth.Decodable, 4, 500*ms, second, nil),
		asks("five requests and two key frames", answeredOut, synth.Decodable, 5, 25*ms, second, nil),
		single("requests with loss", "", answeredOut.must("peer-reports-loss"), func(c call) {
			c.Local.LoseLaterEvery = 5
			startFilm(c, synth.Decodable)
			askForKeyFrames(c, 10, 500*ms)
			c.hangUp()
		}),
	}
}

func deliveryEdges() []Scenario {
	lossy, offPace, bursty := answeredOut.must("peer-reports-loss"), answeredOut.because("media-pacing"), answeredOut.must("media-bursts")
	losesOneIn := func(n int) func(call) { return func(c call) { c.Local.LoseLaterEvery = n } }
	every := func(period time.Duration) func(call) { return func(c call) { c.Local.Audio.Period = period } }
	batches := func(n int) func(call) { return func(c call) { c.Local.Audio.Batch = n } }
	return []Scenario{
		edge("6% lost", lossy, 200, losesOneIn(17)),
		edge("4% lost", answeredOut, 200, losesOneIn(25)),
		edge("5 lost", lossy, 45, losesOneIn(5)),
		edge("4 lost", answeredOut, 45, losesOneIn(6)),
		edge("one block", answeredOut, 30, losesOneIn(2)),
		edge("lost before the capture", answeredOut, 200, func(c call) { c.Local.LoseEvery = 6 }),
		single("nothing more arrives", "", lossy, func(c call) {
			c.answer(plainUDP)
			c.StartMedia()
			c.Wait(3 * second)
			c.Local.LoseLaterEvery = 1
			c.Wait(6 * second)
			c.hangUp()
		}),
		edge("11% fast", offPace, 120, every(54*ms)),
		edge("9% fast", answeredOut, 120, every(55*ms)),
		edge("12% slow", offPace, 100, every(68*ms)),
		edge("9% slow", answeredOut, 100, every(66*ms)),
		edge("fast for under 4 s", answeredOut, 120, every(30*ms)),
		edge("a payload type of no known clock", answeredOut, 100, func(c call) { c.Local.Audio.PayloadType = 96 }),
		edge("a fast peer", answeredOut, 100, func(c call) { c.Remote.Audio.Period = 30 * ms }),
		edge("video stamped for 30 frames a second", offPace, 100, func(c call) { c.Video, c.Local.Video.Step = true, 3000 }),
		single("a stall that stops the clock", "", answeredOut, func(c call) {
			c.answer(plainUDP)
			c.StartMedia()
			c.Wait(2500 * ms)
			c.Local.Voice, c.Local.Audio.Step = synth.Nothing, 0
			c.Wait(second)
			c.Local.Voice, c.Local.Audio.Step = synth.Speech, 960
			c.Wait(2500 * ms)
			c.hangUp()
		}),
		edge("three bursts of four", bursty, 12, batches(4)),
		edge("two bursts", answeredOut, 11, batches(4)),
		edge("bursts of three", answeredOut, 60, batches(3)),
		edge("bursts of 160 ms", answeredOut, 100, func(c call) {
			c.Local.Payload, c.Local.Audio = always(frameOf(0x48)), synth.Cadence{PayloadType: 120, Step: 320, Period: 20 * ms, Batch: 8}
		}),
		edge("bursts of video and from the peer", answeredOut, 60, func(c call) { c.Video, c.Local.Video.Batch, c.Remote.Audio.Batch = true, 6, 6 }),
	}
}
