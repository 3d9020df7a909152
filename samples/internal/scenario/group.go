package scenario

import (
	"slices"
	"time"

	"github.com/calltrace/calltrace/samples/internal/synth"
)

func healthyGroups() []Scenario {
	return []Scenario{
		single("group", "A group call of three, with the forwarding header and a rekey when the third joins", answeredIn, func(c call) {
			c.growToThree(dataChannel, 3*second)
		}),
		single("group-placed", "The client calls three; one declines, two join, one leaves, and the client hands out the next key", answeredOut, groupPlaced),
		single("group-rejoin", "The client leaves a group call, and comes back 8 s later on the same channel", answeredIn, func(c call) {
			rejoin(c, synth.Nothing)
		}),
		single("group-promoted", "The client adds a third person to a 1:1 call, and the relay's token and key change", answeredOut, func(c call) {
			third := c.NewAccount()
			c.answer(dataChannel)
			c.StartMedia()
			c.Wait(second)
			c.Invite(third)
			c.Wait(1500 * ms)
			c.memberJoins(third)
			c.SenderOf(third).Start()
			c.Wait(3500 * ms)
			c.leave()
		}),
		single("group-left-alone", "The only other member leaves, and the client stays for 6 s", answeredIn, func(c call) {
			c.joinGroup(dataChannel)
			c.Wait(3 * second)
			c.Remote.Stop()
			c.Seat(synth.Away, c.Peer)
			c.GroupUpdate(false)
			c.Wait(6 * second)
			c.leave()
		}),
		single("group-large", "The client calls 31 people, and most of them join", answeredOut, groupLarge),
		single("link-waiting-room", "The client uses a call link, is turned away, asks again and is admitted", answeredOut, func(c call) {
			c.Creator = c.Peer.JID(0)
			c.AskToJoin()
			c.Wait(3 * second)
			c.PeerTerminates("waiting_room_deny")
			c.Wait(2 * second)
			c.AskToJoin()
			c.Wait(4 * second)
			c.connect(dataChannel)
			c.Wait(6 * second)
			c.leave()
		}),
	}
}

func groupFaults() []Scenario {
	return []Scenario{
		single("group-key-withheld", "The roster asks the client for the key, it sends none, and nobody sends any media",
			answeredIn.because("rekey-missing").must("no-media"), func(c call) {
				c.acceptInvitation(c.NewAccount())
				c.Seat(synth.Connected, c.Client.Account)
				c.GroupUpdate(true)
				c.Join(c.Relays[0], dataChannel)
				c.Wait(9 * second)
				c.PeerTerminates("group_call_ended")
				c.StopMedia()
			}),
		single("group-key-misnumbered", "The client's key has the relay block's number, and the other member sends nothing",
			answeredIn.because("rekey-invalid").must("one-way-media"), func(c call) {
				c.acceptInvitation()
				c.Seat(synth.Connected, c.Client.Account)
				c.GroupUpdate(true)
				c.Wait(40 * ms)
				c.Rekey(synth.WithAttr("transaction-id", "1"))
				c.Join(c.Relays[0], dataChannel)
				c.talkAlone()
			}),
		single("group-too-large", "A group offer names 40 accounts, and is refused with 427",
			outgoing("failed").because("group-offer-invalid").must("stanza-refused"), func(c call) {
				c.OfferGroup(c.newAccounts(38), synth.Refused(427))
				c.Wait(2 * second)
			}),
		single("group-without-heartbeats", "The client sends no heartbeat, and the server ends the call after 62 s", answeredIn.because("heartbeat-missing"), func(c call) {
			c.Remote.Voice = synth.Discontinuous
			c.joinGroup(plainUDP)
			c.Wait(2 * second)
			c.Local.Voice = synth.Discontinuous
			c.Wait(60 * second)
			c.peerHangsUp("group_call_ended")
		}),
		single("group-old-relay-token", "A roster brings new relay tokens, and the client keeps its first", answeredIn.must("relay-update-ignored"), func(c call) {
			c.growToThree(synth.LinkOptions{KeepToken: true}, 4*second)
		}),
		single("group-old-relay-token-briefly", "The client keeps its first relay token, but the call ends within 2 s of the new one", answeredIn, func(c call) {
			c.growToThree(synth.LinkOptions{KeepToken: true}, 1500*ms)
		}),
		single("group-media-while-away", "The client leaves a group call, sends media all the same, and rejoins", answeredIn.because("media-after-terminate"), func(c call) {
			rejoin(c, synth.Speech)
		}),
	}
}

func (c call) newAccounts(n int) (accounts []*synth.Account) {
	for range n {
		accounts = append(accounts, c.NewAccount())
	}
	return accounts
}

func (c call) acceptInvitation(others ...*synth.Account) {
	c.PeerOffersGroup(others...)
	c.Wait(40 * ms)
	c.Preaccept()
	c.Wait(1200 * ms)
	c.pickUp()
}

// connect has the server take the client in, and the peer give it the key.
func (c call) connect(options synth.LinkOptions) *synth.Link {
	c.memberJoins(c.Client.Account)
	link := c.Join(c.Relays[0], options)
	c.StartMedia()
	return link
}

func (c call) joinGroup(options synth.LinkOptions, others ...*synth.Account) *synth.Link {
	c.acceptInvitation(others...)
	return c.connect(options)
}

// memberJoins delivers the roster, and the peer's key for it.
func (c call) memberJoins(member *synth.Account) {
	c.Seat(synth.Connected, member)
	c.GroupUpdate(false)
	c.Wait(90 * ms)
	c.MemberRekeys(c.Peer)
}

func (c call) leave() {
	c.StopMedia()
	c.Leave()
}

// growToThree plays a group call of two, which goes on for a time after a third has joined.
func (c call) growToThree(options synth.LinkOptions, d time.Duration) {
	third := c.NewAccount()
	c.joinGroup(options, third)
	c.Wait(3 * second)
	c.memberJoins(third)
	c.SenderOf(third).Start()
	c.Wait(d)
	c.hangUp()
}

func groupPlaced(c call) {
	guest, decliner := c.NewAccount(), c.NewAccount()
	c.OfferGroup([]*synth.Account{guest, decliner})
	c.Wait(second)
	c.MemberSends(decliner, c.Action("reject", synth.Attrs{"count": "0"}))
	c.Seat(synth.Away, decliner)
	c.Wait(second)
	c.memberJoins(c.Peer)
	c.StartHeartbeats()
	c.Join(c.Relays[0], dataChannel)
	c.StartMedia()
	c.Wait(2 * second)
	c.memberJoins(guest)
	voice := c.SenderOf(guest)
	voice.Start()
	c.Wait(second)
	c.MemberSends(guest, c.muteState("1"))
	c.Wait(2 * second)
	voice.Stop()
	c.Local.Voice, c.Remote.Voice = synth.Discontinuous, synth.Discontinuous
	c.Seat(synth.Away, guest)
	c.GroupUpdate(true)
	c.Wait(40 * ms)
	c.Rekey()
	c.Wait(28 * second)
	c.leave()
	c.Wait(3 * second)
	c.PeerTerminates("group_call_ended")
}

func rejoin(c call, whileAway synth.Voice) {
	link := c.joinGroup(dataChannel, c.NewAccount())
	c.Wait(3 * second)
	c.Local.Voice, c.Remote.Voice, link.NoKeepalives = whileAway, synth.Nothing, true
	c.Leave()
	c.Wait(7 * second)
	c.Send(c.Action("lobby", nil))
	c.Wait(second)
	c.pickUp()
	c.Seat(synth.Connected, c.Client.Account)
	c.GroupUpdate(true)
	c.Wait(40 * ms)
	c.Rekey()
	link.NoKeepalives = false
	c.Wait(second)
	c.Local.Voice, c.Remote.Voice = synth.Speech, synth.Speech
	c.Wait(6 * second)
	c.leave()
}

func groupLarge(c call) {
	others := c.newAccounts(30)
	c.OfferGroup(others)
	c.Wait(second)
	c.memberJoins(c.Peer)
	c.Join(c.Relays[0], plainUDP)
	c.StartMedia()
	for members := range slices.Chunk(others[:27], 9) {
		c.Wait(second)
		c.Seat(synth.Connected, members...)
		c.GroupUpdate(true)
		c.Wait(40 * ms)
		c.Rekey()
		for _, member := range members[1:] {
			c.MemberSends(member, c.muteState("1"))
		}
		c.SenderOf(members[0]).Start()
	}
	c.Wait(6 * second)
	c.leave()
}
