package scenario

import "github.com/calltrace/calltrace/samples/internal/synth"

func healthyInCall() []Scenario {
	return []Scenario{
		single("video-upgrade-asked", "The client asks for video and gets it, rotates, and the peer shares its screen", answeredOut, func(c call) {
			c.askForVideo(synth.WithAttr("voip_settings", "video"))
			c.Receive(c.videoState(videoAccepted))
			c.Wait(20 * ms)
			c.Send(c.videoState(videoOn))
			c.Local.StartVideo()
			c.Remote.StartVideo()
			c.Wait(second)
			c.Send(c.videoState(videoOn), synth.WithAttr("device_orientation", "1"))
			c.Receive(c.Action("screen_share", synth.Attrs{"screenshare_state": "1", "version": "2"}))
			c.Wait(3 * second)
			c.hangUp()
		}),
		single("video-upgrade-refused", "The client asks for video, and the peer declines", answeredOut, func(c call) {
			c.askForVideo(synth.WithAttr("voip_settings", "video"))
			c.Receive(c.videoState(videoRefused))
			c.Wait(8 * second)
			c.hangUp()
		}),
		single("own-device-unavailable", "Another device of this account cannot take the call, and the client answers it", answeredIn, func(c call) {
			c.ring()
			c.MemberSends(c.Client.Account, c.Action("reject", synth.Attrs{"reason": "unavailable"}))
			c.Wait(second)
			c.pickUp()
			c.Join(c.Relays[0], dataChannel)
			c.talk(3 * second)
		}),
	}
}

func inCallFaults() []Scenario {
	return []Scenario{
		single("video-codec-misspelled", "A video offer spells its codec h264; the phone confirms it and never rings",
			outgoing("cancelled").because("video-offer-codec"), func(c call) {
				c.Video = true
				c.Offer(synth.WithChild(synth.Element("video", synth.Attrs{"enc": "h264", "dec": "H264", "device_orientation": "0"})))
				c.Wait(300 * ms)
				c.PeerConfirms()
				c.Client.Idle(12 * second)
				c.Terminate()
			}),
		single("video-upgrade-no-settings", "A request for video lacks voip_settings, and the peer answers with state 20",
			answeredOut.because("video-upgrade-no-settings"), func(c call) {
				c.askForVideo()
				c.Receive(c.videoState(videoBroken))
				c.Wait(second)
				c.hangUp()
			}),
		single("video-before-accept", "The callee turns its camera off ahead of its accept, and the caller sends no audio",
			answeredIn.because("video-before-accept").must("one-way-media"), func(c call) {
				c.ring()
				c.Send(c.videoState(videoOff))
				c.Wait(300 * ms)
				c.pickUp()
				c.Join(c.Relays[0], dataChannel)
				c.talkAlone()
			}),
	}
}

// askForVideo plays an audio call up to where the peer answers the client's request.
func (c call) askForVideo(request ...synth.Tweak) {
	c.answer(dataChannel)
	c.StartMedia()
	c.Wait(2 * second)
	c.Send(c.videoState(videoRequested), request...)
	c.Wait(900 * ms)
}
