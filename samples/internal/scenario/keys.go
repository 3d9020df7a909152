package scenario

import (
	"strings"

	"github.com/calltrace/calltrace/samples/internal/synth"
)

// wrongID is a participant id that a client may use in place of its own.
type wrongID struct {
	name, about string
	id          func(call) string
}

var wrongIDs = []wrongID{
	{"peer-id", "the peer's id", func(c call) string { return synth.ParticipantID(c.Peer.JID(0)) }},
	{"other-device", "the id of its account's phone", func(c call) string { return synth.ParticipantID(c.Client.Account.JID(0)) }},
	{"no-device", "its id without the device number", func(c call) string { return c.Client.Account.JID(0).String() }},
	{"phone-number", "its phone-number JID", func(c call) string {
		return synth.ParticipantID(c.Client.Account.PhoneJID(c.Client.JID.Device))
	}},
}

// keyFaults derive a key or an SSRC from the wrong input.
func keyFaults() []Scenario {
	badTags := answeredOut.because("media-auth-failed").may("one-way-media")
	badSSRC := answeredOut.because("ssrc-mismatch").may("one-way-media")
	scenarios := []Scenario{
		single("tags-warp-auth-key", `The client makes RTP tags with the "warp auth key"`, badTags, func(c call) {
			c.Local.WarpAuthKey = true
			c.converse(dataChannel, 4*second)
		}),
		single("tags-stuck-rollover", "The client's sequence number wraps and its rollover counter stays at 0", badTags, func(c call) {
			c.Local.FirstSequence, c.Local.StuckRollover = nearWrap, true
			c.converse(dataChannel, 6*second)
		}),
		single("ssrc-call-id-case", "The client derives its SSRCs from the call-id in lower case", badSSRC, func(c call) {
			c.Local.SSRCCallID = strings.ToLower(c.ID)
			c.converse(dataChannel, 4*second)
		}),
		single("ssrc-other-call", "The Allocate announces another call's SSRCs, and no media comes back", badSSRC, func(c call) {
			c.answer(synth.LinkOptions{AnnouncedCallID: c.NewID()})
			c.talkAlone()
		}),
		single("decoded-relay-key", "The client keys STUN integrity with the decoded relay key, and the relay refuses it",
			answeredOut.because("stun-integrity").must("relay-refused").may("no-media"), func(c call) {
				neverConnects(c, synth.LinkOptions{DecodedKey: true})
			}),
	}
	for _, wrong := range wrongIDs {
		scenarios = append(scenarios,
			single("tags-"+wrong.name, "The client derives its send keys from "+wrong.about, badTags, func(c call) {
				c.Local.KeyID = wrong.id(c)
				converseShowingNumber(c)
			}),
			single("ssrc-"+wrong.name, "The client derives its SSRCs from "+wrong.about, badSSRC, func(c call) {
				c.Local.SSRCID = wrong.id(c)
				converseShowingNumber(c)
			}))
	}
	return scenarios
}

// converseShowingNumber puts caller_pn in the offer. Nothing else in an
// outgoing call shows an analyzer the client's own phone number.
func converseShowingNumber(c call) {
	c.dial(synth.WithAttr("caller_pn", c.Client.Account.PhoneJID(0).String()))
	c.pickUp()
	c.Join(c.Relays[0], dataChannel)
	c.talk(4 * second)
}
