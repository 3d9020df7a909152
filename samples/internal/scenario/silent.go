package scenario

import "github.com/calltrace/calltrace/samples/internal/synth"

// silentCalls connect, and then someone hears nothing.
func silentCalls() []Scenario {
	oneWayOut, oneWayIn := answeredOut.because("one-way-media"), answeredIn.because("one-way-media")
	dropped := answeredOut.because("keepalive-gap").may("media-stalled", "one-way-media")
	return []Scenario{
		single("peer-moved-relay", "A few small packets arrive, then the phone moves to its nearest relay, which the client never joined",
			answeredIn.because("media-stalled").must("relay-not-bound").may("one-way-media"), func(c call) {
				c.Relays[1].PeerLatency = 11 * ms
				c.Remote.Voice, c.Remote.Limit = synth.ComfortNoise, 7
				c.converse(dataChannel, 9*second)
			}),
		single("fna-relay-skipped", "The callee passes over the is_fna relay and gets no media", oneWayIn.must("relay-not-bound"), func(c call) {
			c.Relays[2].FNA, c.Relays[2].PeerLatency = true, 9*ms
			c.answer(dataChannel)
			c.talkAlone()
		}),
		single("wrong-relay-port", "The caller joins a relay on port 3478 although one is offered on 3480", oneWayOut.may("relay-not-bound"), func(c call) {
			c.Relays[1].Port = 3480
			c.answer(dataChannel)
			c.talkAlone()
		}),
		single("one-way-udp", "On plain UDP, the relay answers every keepalive and forwards nothing", oneWayOut, func(c call) {
			c.answer(plainUDP)
			c.talkAlone()
		}),
		single("rtp-before-ping", "The client sends RTP before its first ping and gets nothing back", oneWayOut, func(c call) {
			c.answer(synth.LinkOptions{LatePing: true})
			c.talkAlone()
		}),
		single("binding-requests-one-way", "The client sends binding requests in the channel and gets no media", oneWayOut, func(c call) {
			c.answer(synth.LinkOptions{BindingRequests: true})
			c.talkAlone()
		}),
		single("no-rtcp-no-video", "The client sends no RTCP; audio works and the peer's video never starts", oneWayOut, func(c call) {
			c.Video, c.Local.NoReports = true, true
			c.answer(dataChannel)
			c.Remote.StartAudio()
			c.talkAlone()
		}),
		single("no-rtp", "The client allocates and pings but sends no RTP, so the relay forwards none", answeredOut.because("no-media"), func(c call) {
			c.answer(dataChannel)
			c.Wait(10 * second)
			c.peerHangsUp("")
		}),
		single("relay-never-joined", "The call is answered and the client contacts no relay",
			answeredOut.because("no-media").may("peer-ended-abnormally", "relay-not-bound"), func(c call) {
				c.ring()
				c.pickUp()
				c.Wait(15 * second)
				c.peerHangsUp("setup_failed")
			}),
		single("keepalive-gap", "Keepalives stop, the relay stops forwarding 4 s later and the peer hangs up", dropped, func(c call) {
			link := c.answer(plainUDP)
			c.StartMedia()
			c.Wait(2500 * ms)
			link.NoKeepalives = true
			c.Wait(11 * second)
			c.peerHangsUp("")
		}),
		single("consent-unanswered", "The client stops answering the relay's consent checks, and inbound media ends 4 s later", dropped, func(c call) {
			link := c.answer(synth.LinkOptions{ConsentChecks: true})
			c.StartMedia()
			c.Wait(2500 * ms)
			link.IgnoreConsent = true
			c.Wait(11 * second)
			c.peerHangsUp("")
		}),
		single("unsignalled-mute", "The client stops its RTP without signalling mute", answeredOut.because("media-stalled"), func(c call) {
			c.answer(dataChannel)
			c.StartMedia()
			c.Wait(3 * second)
			c.Local.Voice = synth.Nothing
			c.Wait(10 * second)
			c.peerHangsUp("")
		}),
		single("codec-mlow-to-opus-peer", "The settings and the peer's capability say plain Opus, but the client announces and sends MLow",
			answeredIn.because("audio-wrong-codec"), func(c call) {
				c.SettingsMLow, c.PeerMLow, c.Remote.Opus = false, false, true
				c.converse(dataChannel, 5*second)
			}),
		single("codec-opus-bit-mlow-settings", "The client's capability asks for plain Opus, but its own settings and its packets are MLow",
			answeredIn.must("codec-mismatch"), func(c call) {
				c.Remote.Opus = true
				answerWithoutMLow(c, synth.Settings(true))
			}),
	}
}
