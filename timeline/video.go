package timeline

import (
	"cmp"
	"time"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
)

// The values of a <video> action's state.
const (
	videoOff        = "0"
	videoOn         = "1"
	videoPaused     = "2"
	videoOldRequest = "3"
	videoAccepted   = "4"
	videoRefused    = "5"
	videoStopped    = "6"
	videoUnanswered = "7"
	videoCancelled  = "8"
	videoTimedOut   = "9"
	videoUnknown    = "10"
	videoRequest    = "11"
	videoBroken     = "20"
)

func videoState(s *correlate.Stanza) string { return s.Action.Attr("state") }

// AsksForVideo reports whether a stanza is a request to turn an audio call into a video call.
func AsksForVideo(s *correlate.Stanza) bool {
	return s.Is("video") && (videoState(s) == videoRequest || videoState(s) == videoOldRequest)
}

// UpgradeOverdue is how long a request for video stays open. Clients give up after 5 s.
const UpgradeOverdue = 7 * time.Second

// An Upgrade is one request for video in a 1:1 call, with what came of it.
type Upgrade struct {
	// Answer is the stanza of either side that settled it, or nil.
	Request, Answer *correlate.Stanza
	Result          UpgradeResult
	// Crossed says that both sides asked at once.
	Crossed bool
	// Needless says that the other side's video was on already. Such a side ignores a request.
	Needless bool
}

// UpgradeResult is what came of an Upgrade.
type UpgradeResult int

// The results.
const (
	UpgradePending UpgradeResult = iota
	UpgradeAccepted
	UpgradeRefused
	UpgradeWithdrawn
	UpgradeTimedOut
	// UpgradeBroken is a side that could not start its video.
	UpgradeBroken
)

// What each state means for a request, from the side that was asked and from the side that asked.
var (
	askedSays = map[string]UpgradeResult{
		videoOn: UpgradeAccepted, videoAccepted: UpgradeAccepted, videoOff: UpgradeRefused, videoRefused: UpgradeRefused,
		videoUnanswered: UpgradeTimedOut, videoBroken: UpgradeBroken,
	}
	askerSays = map[string]UpgradeResult{
		videoOff: UpgradeWithdrawn, videoStopped: UpgradeWithdrawn, videoCancelled: UpgradeWithdrawn,
		videoTimedOut: UpgradeTimedOut, videoBroken: UpgradeBroken,
	}
)

// A handshake follows the video of a 1:1 call. Its arrays are by the direction of a side's stanzas.
type handshake struct {
	*Timeline
	sides [2]decode.JID
	// latest is the index in Upgrades, plus one, of each side's latest request.
	latest [2]int
	// previous is each side's latest <video>.
	previous [2]*correlate.Stanza
}

// followConversation keeps the states of a 1:1 call, or of the time before a call became a group call.
func (t *Timeline) followConversation() {
	h := handshake{Timeline: t}
	h.sides[decode.Received] = t.peerAccount()
	for _, s := range t.oneToOne {
		bystander := s.Dir == decode.Received && t.Call.Relate(s.Peer, h.sides[s.Dir]) == correlate.OtherAccount
		switch {
		case s == t.End:
			t.endSpells(client, s)
			return
		case s.Node.Tag != "call" || s.Original != nil || bystander:
			continue
		case s == t.Accept && t.Outcome == Answered && t.Video:
			t.set(VideoOn, h.sides[s.Dir.Reverse()], h.previous[s.Dir.Reverse()] == nil || t.holds(VideoOn, h.sides[s.Dir.Reverse()]), s)
			t.set(VideoOn, h.sides[s.Dir], s.Action.Child("video") != nil && h.previous[s.Dir] == nil || t.holds(VideoOn, h.sides[s.Dir]), s)
		case s.Is("video"):
			h.follow(s)
			h.previous[s.Dir] = s
		}
		t.followControl(h.sides[s.Dir], s)
	}
}

// peerAccount is the other end of a 1:1 call, even where the trace lacks the offer.
func (t *Timeline) peerAccount() decode.JID {
	peer := t.counterpart()
	for _, s := range t.oneToOne {
		if peer.IsUser() {
			break
		}
		peer = s.Peer
	}
	if !peer.IsUser() {
		return decode.JID{Server: string(Peer)}
	}
	return peer.Account()
}

// pending returns a side's request that is still open, or nil.
func (h *handshake) pending(dir decode.Direction) *Upgrade {
	if i := h.latest[dir] - 1; i >= 0 && h.Upgrades[i].Answer == nil {
		return &h.Upgrades[i]
	}
	return nil
}

func (h *handshake) follow(s *correlate.Stanza) {
	state, own, theirs := videoState(s), h.pending(s.Dir), h.pending(s.Dir.Reverse())
	switch {
	case AsksForVideo(s):
		if own == nil || s.Time.Sub(own.Request.Time) >= UpgradeOverdue+h.Call.Resolution {
			h.ask(s, theirs)
		}
	case theirs != nil && askedSays[state] != UpgradePending:
		h.answer(theirs, s, askedSays[state])
	case own != nil && askerSays[state] != UpgradePending && (theirs == nil || state != videoStopped):
		h.answer(own, s, askerSays[state])
	}
}

func (h *handshake) ask(s *correlate.Stanza, theirs *Upgrade) {
	other := s.Dir.Reverse()
	upgrade := Upgrade{Request: s, Needless: h.holds(VideoOn, h.sides[other])}
	if theirs != nil && s.Time.Sub(theirs.Request.Time) <= promptly+h.Call.Resolution {
		theirs.Crossed, upgrade.Crossed = true, true
	}
	// Within one tick of the clock, the answer can stand before its request.
	if early := h.previous[other]; early != nil && !h.Precedes(early, s) && askedSays[videoState(early)] != UpgradePending {
		h.answer(&upgrade, early, askedSays[videoState(early)])
	}
	h.Upgrades = append(h.Upgrades, upgrade)
	h.latest[s.Dir] = len(h.Upgrades)
}

func (h *handshake) answer(upgrade *Upgrade, s *correlate.Stanza, result UpgradeResult) {
	upgrade.Answer, upgrade.Result = s, result
	if result != UpgradeAccepted {
		return
	}
	if !h.Video {
		h.Video, h.turnedToVideo = true, s
	}
	// A side that takes the video but keeps its own camera off says so just before.
	last := cmp.Or(h.previous[s.Dir], upgrade.Request)
	if last.Index <= upgrade.Request.Index || videoState(last) != videoStopped {
		h.set(VideoOn, h.sides[s.Dir], true, s)
	}
}
