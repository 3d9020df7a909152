package correlate

import (
	"slices"
	"strings"

	"github.com/calltrace/calltrace/decode"
)

const streamSlots = 9

// A sender is an id that keys and SSRCs can be derived from, rightly or by a known mistake.
type sender struct {
	id      string
	device  decode.JID
	mistake decode.Mistake
}

// derivations caches what follows from a call's identities.
type derivations struct {
	revision int
	senders  [2][]sender
	ssrcs    map[string]*[streamSlots]uint32
	keys     map[keyName]*decode.MediaKeys
}

// senders lists the ids to try for one direction, the right ones first.
func (c *Call) senders(dir decode.Direction) []sender {
	d := &c.derived
	if d.revision != c.revision {
		d.revision = c.revision
		d.senders = [2][]sender{decode.Sent: c.ownIDs(), decode.Received: c.peerIDs()}
	}
	return d.senders[dir]
}

// others lists the call's other devices, by LID where that is known.
func (c *Call) others() []decode.JID {
	var others []decode.JID
	for _, device := range append([]decode.JID{c.Creator}, c.devices...) {
		if lid, known := c.inSpace(device, true); known {
			device = lid
		}
		if device.IsUser() && c.Relate(device, c.Self) != SameDevice && !slices.Contains(others, device) {
			others = append(others, device)
		}
	}
	return others
}

func (c *Call) ownIDs() []sender {
	var ids []sender
	add := func(id string, mistake decode.Mistake) {
		if !slices.ContainsFunc(ids, func(known sender) bool { return known.id == id }) {
			ids = append(ids, sender{id, c.Self, mistake})
		}
	}
	if c.Self.IsLID() {
		add(c.Self.ParticipantID(), "")
		add(c.Self.Account().String(), decode.NoDeviceSuffix)
		add(c.Self.Account().ParticipantID(), decode.OtherDevice)
	}
	if phone, known := c.inSpace(c.Self, false); known {
		// With no LID to compare with, nothing says that the phone number is the wrong choice.
		mistake := decode.Mistake("")
		if c.Self.IsLID() {
			mistake = decode.PhoneNumberID
		}
		add(phone.ParticipantID(), mistake)
		add(phone.Account().String(), mistake)
		add(phone.Account().ParticipantID(), mistake)
		phone.Server = "lid"
		add(phone.ParticipantID(), decode.PhoneNumberID)
	}
	for _, device := range c.others() {
		switch c.Relate(device, c.Self) {
		case SameAccount:
			add(device.ParticipantID(), decode.OtherDevice)
		case OtherAccount:
			add(device.ParticipantID(), decode.PeerID)
			add(device.Account().String(), decode.PeerID)
		case Undecided, SameDevice:
			if c.Direction == Incoming && c.Relate(device, c.Creator).Same() {
				add(device.ParticipantID(), decode.PeerID)
			}
		}
	}
	return ids
}

func (c *Call) peerIDs() []sender {
	var ids []sender
	others := c.others()
	for _, device := range others {
		ids = append(ids, sender{id: device.ParticipantID(), device: device})
	}
	for _, device := range others {
		if device.Device == 0 {
			ids = append(ids, sender{id: device.String(), device: device})
		}
	}
	if c.Self.IsLID() {
		ids = append(ids, sender{c.Self.ParticipantID(), c.Self, decode.PeerID})
	}
	return ids
}

// slotOf returns the slot in which an id gives the SSRC, or -1. Slots are derived as they are
// needed: nearly every stream is audio, in slot 0.
func (c *Call) slotOf(id string, ssrc uint32) int {
	d := &c.derived
	if d.ssrcs == nil {
		d.ssrcs = map[string]*[streamSlots]uint32{}
	}
	slots := d.ssrcs[id]
	if slots == nil {
		slots = new([streamSlots]uint32)
		d.ssrcs[id] = slots
	}
	for slot := range slots {
		if slots[slot] == 0 {
			slots[slot] = decode.SSRC(c.ID, id, slot)
		}
		if slots[slot] == ssrc {
			return slot
		}
	}
	return -1
}

// deriveOwner finds the id that gives an SSRC in this call.
func (c *Call) deriveOwner(dir decode.Direction, ssrc uint32) (owner sender, slot int) {
	if c.ID != "" {
		for _, candidate := range c.senders(dir) {
			if slot := c.slotOf(candidate.id, ssrc); slot >= 0 {
				return candidate, slot
			}
		}
	}
	return sender{}, -1
}

func (c *Call) derives(dir decode.Direction, ssrc uint32) bool {
	owner, slot := c.deriveOwner(dir, ssrc)
	// With both ends in one trace, a mistaken id is the other call's right one.
	return slot >= 0 && owner.mistake == ""
}

func (t *tracker) identify(c *Call, s *Stream) {
	owner, slot := c.deriveOwner(s.Dir, s.SSRC)
	s.Owner, s.Slot, s.Mistake, s.Identity = owner.device, slot, owner.mistake, owner.id
	if slot >= 0 || s.Dir != decode.Sent || !c.Self.IsLID() || c.ID == "" {
		return
	}
	for _, id := range t.otherCallIDs(c) {
		for slot := range streamSlots {
			if decode.SSRC(id, c.Self.ParticipantID(), slot) == s.SSRC {
				s.Owner, s.Slot, s.Mistake, s.Identity = c.Self, slot, decode.OtherCall, id
				return
			}
		}
	}
}

// otherCallIDs lists what a client may have hashed in place of the call-id.
func (t *tracker) otherCallIDs(c *Call) []string {
	const recent = 16
	ids := []string{strings.ToLower(c.ID), strings.ToUpper(c.ID)}
	if c.offer != nil {
		ids = append(ids, c.offer.id())
	}
	for _, key := range t.ended.queue[max(0, len(t.ended.queue)-recent):] {
		ids = append(ids, key.id)
	}
	for _, l := range c.connections {
		for other := range l.live {
			if (other.Order-c.Order)*(other.Order-c.Order) <= recent*recent {
				ids = append(ids, other.ID)
			}
		}
	}
	return ids
}
