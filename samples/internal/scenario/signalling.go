package scenario

import (
	"fmt"

	"github.com/calltrace/calltrace/samples/internal/synth"
)

func signallingFaults() []Scenario {
	return []Scenario{
		single("offer-misordered", "The offer has capability before net and is refused with 439",
			outgoing("failed").because("child-order").must("stanza-refused"), func(c call) {
				c.Offer(synth.SwapChildren("net", "capability"), synth.Refused(439))
				c.Wait(2 * second)
			}),
		single("offer-no-device-identity", "A pkmsg offer lacks device-identity and is never acked",
			outgoing("failed").because("device-identity-missing").must("offer-unacked").may("child-missing"), func(c call) {
				c.Offer(synth.WithoutChild("device-identity"), synth.Dropped())
				c.Client.Idle(30 * second)
			}),
		single("reject-with-tctoken", "The reject has a tctoken child, and the caller rings on until its timeout",
			incoming("rejected").because("reject-not-empty").must("reject-ignored"), func(c call) {
				c.PeerOffers()
				c.decline(synth.WithChild(synth.Leaf("tctoken", nil, c.NewSecret("privacy token", 11))))
				c.Client.Idle(43 * second)
				c.PeerTerminates("timeout")
			}),
		single("receipt-wrong-id", "The offer receipt carries the call-id in place of the stanza id", answeredIn.because("receipt-wrong-id"), func(c call) {
			c.PeerOffers(synth.StanzaID(c.ID))
			c.alert()
			c.pickUp()
			c.Join(c.Relays[0], plainUDP)
			c.talk(3 * second)
		}),
		single("accept-without-id", "The accept has no id and is dropped; media flows but the caller times out",
			answeredIn.because("accept-ignored").must("envelope-invalid").may("peer-ended-abnormally"), func(c call) {
				c.ring()
				c.Wait(25 * second)
				c.Accept(synth.StanzaID(""), synth.Dropped())
				streamUntilTimeout(c, func() {})
			}),
		single("accept-refused", "The accept is refused with 500; media flows and the caller repeats its transport",
			incoming("failed").because("stanza-refused").may("peer-ended-abnormally"), func(c call) {
				c.ring()
				c.Accept(synth.Refused(500))
				streamUntilTimeout(c, func() { c.Receive(c.PeerCandidate()) })
			}),
		single("accept-never-sent", "The client starts media and never sends its accept", incoming("missed").must("media-before-accept"), func(c call) {
			c.ring()
			streamUntilTimeout(c, func() {})
		}),
		single("video-ack-untyped", "A video upgrade is acked without type, and the peer withdraws it after 5 s", answeredIn.must("ack-type-missing"), func(c call) {
			c.UntypedVideoAck = true
			requestVideo(c)
			c.Wait(4400 * ms)
			c.Receive(c.videoState(videoOff))
			c.Wait(second)
			c.hangUp()
		}),
	}
}

// streamUntilTimeout runs media although the caller saw no accept, and calls
// tick every 2 s until the caller gives up.
func streamUntilTimeout(c call, tick func()) {
	c.Wait(50 * ms)
	c.Join(c.Relays[0], dataChannel)
	c.Remote.Voice = synth.Discontinuous
	c.StartMedia()
	for range 5 {
		c.Wait(2 * second)
		tick()
	}
	c.peerHangsUp("timeout")
}

// Build returns the same three test calls as made by version 1 or 2 of a
// client. Version 2 has lost the offer receipt and reorders its accept.
func Build(version int) []Scenario {
	var receipt, accept []synth.Tweak
	answered, declined := answeredIn, incoming("rejected")
	if version == 2 {
		receipt, accept = []synth.Tweak{synth.Withheld()}, []synth.Tweak{synth.SwapChildren("net", "encopt")}
		answered, declined = answered.must("receipt-missing", "child-order"), declined.must("receipt-missing")
	}
	build := fmt.Sprint("build-", version)
	return []Scenario{
		single(build+"-incoming", build+" answers a call", answered, func(c call) {
			c.PeerOffers(receipt...)
			c.alert()
			c.Accept(accept...)
			c.Wait(50 * ms)
			c.Join(c.Relays[0], plainUDP)
			c.talk(2500 * ms)
		}),
		single(build+"-outgoing", build+" places a call", answeredOut, func(c call) {
			c.converse(plainUDP, 2500*ms)
		}),
		single(build+"-rejected", build+" declines a call", declined, func(c call) {
			c.PeerOffers(receipt...)
			c.decline()
		}),
	}
}
