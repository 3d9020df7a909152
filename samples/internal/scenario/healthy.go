package scenario

import (
	"slices"

	"github.com/calltrace/calltrace/samples/internal/synth"
)

// Healthy returns the scenarios in which nothing goes wrong.
func Healthy() []Scenario {
	return slices.Concat(healthySignalling(), healthyMedia(), healthyNetworks(), healthyInCall(), healthyGroups())
}

func healthySignalling() []Scenario {
	return []Scenario{
		single("outgoing", "An outgoing call on the data channel, which the client ends", answeredOut, func(c call) {
			c.converse(dataChannel, 5*second)
		}),
		single("incoming", "An incoming call on plain UDP, which the peer ends", answeredIn, func(c call) {
			c.answer(plainUDP)
			c.StartMedia()
			c.Wait(5 * second)
			c.peerHangsUp("")
		}),
		single("rejected", "The client declines an incoming call", incoming("rejected"), func(c call) {
			c.PeerOffers()
			c.decline()
		}),
		single("rejected-by-peer", "The peer declines the client's call", outgoing("rejected"), func(c call) {
			c.ring()
			c.PeerRejects()
		}),
		single("missed", "An incoming call rings until the caller's timeout", incoming("missed"), func(c call) {
			c.ring()
			c.Client.Idle(44 * second)
			c.PeerTerminates("timeout")
		}),
		single("cancelled", "The client hangs up while the peer rings", outgoing("cancelled"), func(c call) {
			c.ring()
			c.Wait(3 * second)
			c.Terminate()
		}),
		// A client that takes its receive keys from the dialled JID looks the same on the wire.
		single("multi-device", "Three devices ring, a linked one answers and the others are dismissed", answeredOut, func(c call) {
			c.Peer.Devices = []uint16{0, 7, 12}
			c.ring()
			c.PeerAccepts(7)
			c.Wait(50 * ms)
			c.Join(c.Relays[0], dataChannel)
			c.talk(5 * second)
		}),
		single("long-ringing", "The relay is joined at once and the peer answers after 40 s", answeredOut, func(c call) {
			c.ring()
			c.Join(c.Relays[0], dataChannel)
			c.Client.Idle(40 * second)
			c.pickUp()
			c.talk(4 * second)
		}),
		single("reconnect", "The signalling connection is replaced in mid-call", answeredOut, func(c call) {
			c.answer(dataChannel)
			c.StartMedia()
			c.Wait(2 * second)
			c.Client.Disconnect()
			c.Wait(second)
			c.Client.Connect()
			c.Wait(2 * second)
			c.hangUp()
		}),
		{"overlapping", "Two calls of one client overlap on one relay", []Verdict{answeredOut, answeredIn}, overlapping},
		{"both-ends", "Caller and callee are both in the capture; the debug log is the caller's", []Verdict{answeredOut, answeredIn}, bothEnds},
	}
}

func healthyMedia() []Scenario {
	return []Scenario{
		single("video", "A video call in Opus and H.264, which can be heard and seen", answeredOut, func(c call) {
			c.Video = true
			agreeOnOpus(c)
			c.converse(dataChannel, 3*second)
		}),
		single("video-upgrade", "The peer turns an audio call into a video call", answeredIn, videoUpgrade),
		single("mute-client", "The client signals mute and sends no RTP for 8 s", answeredOut, func(c call) {
			mute(c, c.Local, synth.Nothing)
		}),
		single("mute-peer", "The peer signals mute and sends no RTP for 8 s", answeredOut, func(c call) {
			mute(c, c.Remote, synth.Nothing)
		}),
		single("mute-client-filler", "The client signals mute and sends one-byte payloads for 8 s", answeredOut, func(c call) {
			mute(c, c.Local, synth.Filler)
		}),
		single("mute-peer-silence", "The peer signals mute and sends comfort noise for 8 s", answeredOut, func(c call) {
			mute(c, c.Remote, synth.Discontinuous)
		}),
		single("mute-peer-to-end", "The peer signals mute and sends no RTP for the rest of the call", answeredOut, func(c call) {
			c.answer(dataChannel)
			c.StartMedia()
			c.Wait(2 * second)
			c.Receive(c.muteState("1"))
			c.Remote.Voice = synth.Nothing
			c.Wait(10 * second)
			c.hangUp()
		}),
		single("long-silence", "Nobody speaks for the last 20 s, so packets are small and sparse (DTX)", answeredOut, func(c call) {
			c.answer(dataChannel)
			c.StartMedia()
			c.Wait(2 * second)
			c.Local.Voice, c.Remote.Voice = synth.Discontinuous, synth.Discontinuous
			c.Wait(20 * second)
			c.hangUp()
		}),
		single("sequence-wrap", "Both sequence numbers wrap and the rollover counters advance", answeredOut, func(c call) {
			c.Local.FirstSequence, c.Remote.FirstSequence = nearWrap, nearWrap+10
			c.converse(dataChannel, 5*second)
		}),
		single("plain-opus", "The client asks for plain Opus in its capability and its own settings, and both sides send it", answeredIn, func(c call) {
			c.Local.Opus, c.Remote.Opus = true, true
			answerWithoutMLow(c, synth.Settings(false))
		}),
	}
}

func healthyNetworks() []Scenario {
	return []Scenario{
		{"raw-tcp", "Signalling is Noise straight over TCP", []Verdict{answeredOut}, func(w *synth.World) {
			session(w, w.NewClient(synth.RawTCP), true, func(c call) { c.converse(plainUDP, 4*second) })
		}},
		{"ipv6", "Signalling and media use IPv6", []Verdict{answeredIn}, func(w *synth.World) {
			client := w.NewClient(synth.WebSocket)
			client.IPv6 = true
			session(w, client, false, func(c call) { c.converse(dataChannel, 4*second) })
		}},
		{"phone", "A phone's call with no signalling and no keys: three relays, then a direct path", []Verdict{{Direction: "unknown", Outcome: "unknown"}}, phoneCall},
		single("direct-path", "Media moves from the relay to a direct path", answeredOut, func(c call) {
			c.answer(plainUDP)
			c.StartMedia()
			c.Wait(2 * second)
			c.Receive(c.PeerCandidate())
			c.Wait(50 * ms)
			c.GoDirect()
			c.Wait(8 * second)
			c.hangUp()
		}),
		single("one-relay-dead", "One relay ignores the DTLS hello and another carries the call", answeredOut, func(c call) {
			c.Relays[1].Dead = true
			c.converseAfterTrying(c.Relays[1], dataChannel)
		}),
		single("light-loss", "Under 1% of the peer's packets are lost and a few come out of order", answeredOut, func(c call) {
			c.Remote.LoseEvery, c.Remote.DelayEvery = 110, 47
			c.converse(plainUDP, 15*second)
		}),
		single("sctp-fragments", "The data channel fragments most messages and repeats some chunks", answeredOut, func(c call) {
			c.converse(synth.LinkOptions{Channel: synth.ChannelOptions{MaxChunk: 96, RetransmitEvery: 13}}, 4*second)
		}),
		single("reliable-channel", "The data channel is ordered and retransmits, but audio flows both ways", answeredOut, func(c call) {
			c.converse(synth.LinkOptions{Channel: synth.ChannelOptions{Ordered: true, RetransmitEvery: 9}}, 5*second)
		}),
		single("binding-requests", "The client sends binding requests in the channel, but audio flows both ways", answeredOut, func(c call) {
			c.converse(synth.LinkOptions{BindingRequests: true}, 5*second)
		}),
		single("consent-checks", "The relay sends consent checks and the client answers them", answeredOut, func(c call) {
			c.converse(synth.LinkOptions{ConsentChecks: true}, 6*second)
		}),
	}
}

// nearWrap is a first sequence number that wraps after 2 s of audio.
const nearWrap = 65500

func mute(c call, who *synth.Sender, voice synth.Voice) {
	signal := func(state string) {
		if who == c.Local {
			c.Send(c.muteState(state))
		} else {
			c.Receive(c.muteState(state))
		}
	}
	c.answer(dataChannel)
	c.StartMedia()
	c.Wait(2 * second)
	signal("1")
	who.Voice = voice
	c.Wait(8 * second)
	signal("0")
	who.Voice = synth.Speech
	c.Wait(2 * second)
	c.hangUp()
}

// answerWithoutMLow plays an incoming call in which the client clears the MLow
// bit of its capability and puts settings of its own in the accept.
func answerWithoutMLow(c call, settings synth.Node) {
	c.PeerOffers()
	c.alert(synth.WithChild(synth.PreacceptCapability(false)))
	c.Accept(synth.WithChild(synth.Capability(false)), synth.WithChild(settings))
	c.Wait(50 * ms)
	c.Join(c.Relays[0], dataChannel)
	c.talk(5 * second)
}

// requestVideo plays an audio call up to the client's consent to video.
func requestVideo(c call) {
	c.answer(dataChannel)
	c.StartMedia()
	c.Wait(2 * second)
	c.Receive(c.videoState(videoRequested))
	c.Wait(600 * ms)
	c.Send(c.videoState(videoAccepted))
}

func videoUpgrade(c call) {
	requestVideo(c)
	c.Wait(150 * ms)
	c.Receive(c.videoState(videoOn))
	c.Local.StartVideo()
	c.Remote.StartVideo()
	c.Wait(4 * second)
	c.hangUp()
}

func overlapping(w *synth.World) {
	session(w, w.NewClient(synth.WebSocket), true, func(first call) {
		w.Go(func() {
			w.Wait(second)
			newCall(w, first.Client, false).converse(dataChannel, 4*second)
		})
		first.converse(dataChannel, 6*second)
	})
}

func bothEnds(w *synth.World) {
	caller, callee := w.NewClient(synth.WebSocket), w.NewClient(synth.WebSocket)
	callee.Quiet = true
	callee.Account.Devices = []uint16{0, callee.JID.Device}
	caller.Connect()
	callee.Connect()
	out, in := synth.CallBetween(caller, callee)
	out.Offer()
	w.Wait(150 * ms)
	in.Preaccept()
	w.Wait(1500 * ms)
	in.Accept()
	w.Wait(100 * ms)
	in.Join(in.Relays[0], dataChannel)
	out.Join(out.Relays[0], dataChannel)
	out.Local.Start()
	in.Local.Start()
	w.Wait(5 * second)
	out.Terminate()
	out.StopMedia()
	w.Wait(60 * ms)
	in.StopMedia()
	caller.Disconnect()
	callee.Disconnect()
}

func phoneCall(w *synth.World) {
	c := newCall(w, w.NewClient(synth.Unseen), true)
	for _, relay := range c.Relays {
		w.Go(func() { c.Join(relay, synth.LinkOptions{Transport: synth.PhoneUDP}) })
	}
	w.Wait(2500 * ms)
	c.StartMedia()
	w.Wait(2500 * ms)
	c.GoDirect()
	w.Wait(2 * second)
	c.Local.Voice = synth.Discontinuous
	w.Wait(3 * second)
	c.StopMedia()
}
