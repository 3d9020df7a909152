package scenario

import (
	"time"

	"github.com/calltrace/calltrace/samples/internal/synth"
)

const (
	second = time.Second
	ms     = time.Millisecond
)

// call adds to a synth.Call the steps that most scripts share.
type call struct {
	*synth.Call
	*synth.World
}

var (
	dataChannel = synth.LinkOptions{Transport: synth.DataChannel}
	plainUDP    = synth.LinkOptions{Transport: synth.PlainUDP}
)

// session connects, plays one call and disconnects. A chat message comes first,
// so that every trace holds something that a report must leave out.
func session(w *synth.World, client *synth.Client, outgoing bool, script func(call)) {
	client.Connect()
	client.Chatter(w.NewAccount())
	w.Wait(300 * ms)
	script(newCall(w, client, outgoing))
	client.Disconnect()
}

func newCall(w *synth.World, client *synth.Client, outgoing bool) call {
	if outgoing {
		return call{client.Outgoing(w.NewAccount()), w}
	}
	return call{client.Incoming(w.NewAccount()), w}
}

func (c call) isOutgoing() bool { return c.Creator == c.Client.JID }

// ring takes the call from its offer to where the callee may pick up.
func (c call) ring() {
	if c.isOutgoing() {
		c.dial()
		return
	}
	c.PeerOffers()
	c.alert()
}

func (c call) dial(offer ...synth.Tweak) {
	c.Offer(offer...)
	c.Wait(300 * ms)
	c.PeerRings()
	c.compareRelays()
}

// alert follows a received offer.
func (c call) alert(preaccept ...synth.Tweak) {
	c.Wait(40 * ms)
	c.Preaccept(preaccept...)
	c.compareRelays()
}

func (c call) compareRelays() {
	c.Wait(80 * ms)
	c.ReportLatencies()
	c.Wait(60 * ms)
	c.PeerReportsLatencies()
	c.Wait(1200 * ms)
}

// pickUp accepts the call, on whichever side is the callee.
func (c call) pickUp() {
	if c.isOutgoing() {
		c.PeerAccepts(0)
	} else {
		c.Accept()
	}
	c.Wait(50 * ms)
}

// answer takes the call from its offer to an allocation on the nearest relay.
func (c call) answer(options synth.LinkOptions) *synth.Link {
	c.ring()
	c.pickUp()
	return c.Join(c.Relays[0], options)
}

// converse plays a whole call with media both ways, which the client ends.
func (c call) converse(options synth.LinkOptions, d time.Duration) {
	c.answer(options)
	c.talk(d)
}

// converseAfterTrying contacts a spare relay before the one that carries the call.
func (c call) converseAfterTrying(spare *synth.Relay, options synth.LinkOptions) {
	c.ring()
	c.pickUp()
	c.Join(spare, options)
	c.Join(c.Relays[0], options)
	c.talk(5 * second)
}

// talk runs media both ways, then hangs up.
func (c call) talk(d time.Duration) {
	c.StartMedia()
	c.Wait(d)
	c.hangUp()
}

// talkAlone sends media and gets none back for 8 s, then hangs up.
func (c call) talkAlone() {
	c.Local.Start()
	c.Wait(8 * second)
	c.hangUp()
}

func (c call) hangUp() {
	c.Terminate()
	c.StopMedia()
}

func (c call) peerHangsUp(reason string) {
	c.Remote.Stop()
	c.Wait(60 * ms)
	c.PeerTerminates(reason)
	c.Wait(20 * ms)
	c.StopMedia()
}

// decline rejects an incoming call after a short while, without a preaccept.
func (c call) decline(reject ...synth.Tweak) {
	c.Wait(1500 * ms)
	c.Reject(reject...)
}

func (c call) muteState(state string) synth.Node {
	return c.Action("mute_v2", synth.Attrs{"mute-state": state})
}

func (c call) videoState(state string) synth.Node {
	return c.Action("video", synth.Attrs{"state": state, "dec": "H264", "device_orientation": "0"})
}

// Values of a video action's state.
const (
	videoOff       = "0"
	videoOn        = "1"
	videoAccepted  = "4"
	videoRefused   = "5"
	videoRequested = "11"
	videoBroken    = "20"
)
