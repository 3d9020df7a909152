package scenario

import (
	"time"

	"github.com/calltrace/calltrace/samples/internal/synth"
)

// relayFaults concern the relay, and when and how well media crosses it.
func relayFaults() []Scenario {
	const serverError = 500
	refused := answeredOut.because("relay-refused").may("no-media")
	unanswered := answeredOut.because("relay-no-response").may("no-media")
	afterReject := incoming("rejected").because("activity-after-reject").may("media-before-accept", "media-after-terminate")
	return []Scenario{
		single("relay-refused", "The only relay contacted answers the Allocate with an error", refused, func(c call) {
			c.Relays[0].Refusal = serverError
			neverConnects(c, plainUDP)
		}),
		single("relay-refused-spare", "One relay refuses the Allocate and another carries the call", answeredOut.must("relay-refused"), func(c call) {
			c.Relays[1].Refusal = serverError
			c.converseAfterTrying(c.Relays[1], plainUDP)
		}),
		single("wrong-token", "The Allocate carries the token of another relay", refused, func(c call) {
			neverConnects(c, synth.LinkOptions{Token: c.Relays[1].Token})
		}),
		single("empty-token", "The Allocate carries an empty token", refused, func(c call) {
			neverConnects(c, synth.LinkOptions{Token: []byte{}})
		}),
		single("relay-silent-udp", "No Allocate on plain UDP gets an answer", unanswered, func(c call) {
			c.Relays[0].Dead = true
			neverConnects(c, plainUDP)
		}),
		single("relay-silent-dtls", "The relay does not serve its advertised port, so the DTLS hello repeats unanswered", unanswered, func(c call) {
			c.Relays[0].Dead = true
			neverConnects(c, dataChannel)
		}),
		single("path-lost", "The network dies in mid-call, while the client goes on pinging", answeredOut.because("relay-path-lost").must("media-stalled"), func(c call) {
			cutPath(c, 9*second)
			c.hangUp()
		}),
		single("path-lost-briefly", "The network is down for 6 s, and comes back", answeredOut.must("relay-path-lost", "media-stalled").may("media-loss"), func(c call) {
			cutPath(c, 6*second).Cut = false
			c.Wait(4 * second)
			c.hangUp()
		}),
		single("stall-after-stray-accept", "The accept names another device of the caller; media flows for 3 s, and then the peer's stops",
			answeredIn.because("media-stalled").may("answer-wrong-to"), func(c call) {
				c.ring()
				c.Accept(synth.To(c.Peer.JID(5)))
				c.Join(c.Relays[0], dataChannel)
				c.StartMedia()
				c.Wait(3 * second)
				c.Remote.Stop()
				c.Wait(8 * second)
				c.hangUp()
			}),
		single("media-loss", "One in five of the peer's packets is lost", answeredOut.must("media-loss"), func(c call) {
			c.Remote.LoseEvery = 5
			c.converse(dataChannel, 10*second)
		}),
		single("media-after-terminate", "The client sends RTP for 5 s after the peer hung up", answeredOut.because("media-after-terminate"), func(c call) {
			c.answer(dataChannel)
			c.StartMedia()
			c.Wait(3 * second)
			c.Remote.Stop()
			c.PeerTerminates("")
			c.Wait(5 * second)
			c.StopMedia()
		}),
		single("media-before-accept", "The caller streams while the peer still rings", answeredOut.must("media-before-accept"), func(c call) {
			c.ring()
			c.Join(c.Relays[0], dataChannel)
			c.Local.Start()
			c.Wait(6 * second)
			c.pickUp()
			c.Remote.Start()
			c.Wait(4 * second)
			c.hangUp()
		}),
		single("allocate-after-reject", "The client declines and then allocates a relay", afterReject, func(c call) {
			joinAfterReject(c)
			c.Wait(3 * second)
			c.StopMedia()
		}),
		single("media-after-reject", "The client declines and then sends media", afterReject, func(c call) {
			joinAfterReject(c)
			c.Local.Start()
			c.Wait(3 * second)
			c.StopMedia()
		}),
	}
}

// neverConnects plays an answered call whose only relay link fails.
func neverConnects(c call, options synth.LinkOptions) {
	c.answer(options)
	c.Wait(12 * second)
	c.hangUp()
}

// cutPath talks for a while, and then has the relay's packets lost for a time.
func cutPath(c call, d time.Duration) *synth.Link {
	link := c.answer(plainUDP)
	c.StartMedia()
	c.Wait(3 * second)
	link.Cut = true
	c.Wait(d)
	return link
}

func joinAfterReject(c call) {
	c.PeerOffers()
	c.decline()
	c.Wait(second)
	c.Join(c.Relays[0], dataChannel)
}
