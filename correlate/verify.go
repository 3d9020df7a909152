package correlate

import (
	"cmp"

	"github.com/calltrace/calltrace/decode"
)

const (
	// A failing stream is searched for a known mistake on its first packets, and then now and again.
	eagerSearches = 3
	searchEvery   = 128
	// lateRollovers is how many wraps a stream may have made before the trace began.
	lateRollovers = 3
)

type keyName struct {
	key, id string
	mistake decode.Mistake
}

// verifier remembers what last verified a stream's tags.
type verifier struct {
	keys *decode.MediaKeys
	// callKey is the one that keys come from.
	callKey []byte
	check   decode.Check
	// rollovers is the sender's counter at the first packet seen.
	rollovers int64
	misses    int
	// searchedRevision is the state of the identities at the last search.
	searchedRevision int
	// judged is true when the right key is known, so that a packet which nothing verifies is bad.
	judged bool
}

func (c *Call) mediaKeys(key []byte, id string, mistake decode.Mistake) *decode.MediaKeys {
	if mistake != decode.WarpAuthKey {
		mistake = ""
	}
	name := keyName{string(key), id, mistake}
	keys := c.derived.keys[name]
	if keys == nil {
		if c.derived.keys == nil {
			c.derived.keys = map[keyName]*decode.MediaKeys{}
		}
		keys = decode.NewMediaKeys(key, id, mistake)
		c.derived.keys[name] = keys
	}
	return keys
}

// rollover is the sender's counter for the packet with an index.
func (v *verifier) rollover(index int64) uint32 {
	if v.check.Mistake == decode.StuckRollover {
		index = 0
	}
	return uint32(max(0, v.rollovers+index>>16))
}

func (v *verifier) verifies(packet []byte, index int64, tagLength int) bool {
	return v.keys != nil && v.keys.VerifyRTP(packet, v.rollover(index), tagLength)
}

func (t *tracker) verifyRTP(m *Media, s *Stream, ev *decode.Event, index int64) {
	c, packet := m.call, &ev.Packet
	if !packet.Whole() {
		return
	}
	tagLength := cmp.Or(c.relayKeys.tagLength, defaultTagLength)
	if s.verifies(packet.Data, index, tagLength) {
		s.misses, packet.Check = 0, s.check
		return
	}
	s.misses++
	if s.misses <= eagerSearches || s.misses%searchEvery == 0 || s.searchedRevision != c.revision {
		s.searchedRevision = c.revision
		if t.searchKeys(c, s, packet.Data, index, tagLength) {
			s.misses, packet.Check = 0, s.check
			return
		}
	}
	if s.judged {
		packet.Check.Result = decode.Bad
	}
}

// searchKeys tries every call key with every id, then the mistakes that are not about the id.
func (t *tracker) searchKeys(c *Call, s *Stream, packet []byte, index int64, tagLength int) bool {
	callKeys := t.callKeys(c.ID)
	if len(callKeys) == 0 {
		return false
	}
	owner, slot := c.deriveOwner(s.Dir, s.SSRC)
	s.judged = s.Dir == decode.Sent && c.Self.IsLID() || slot >= 0
	senders := c.senders(s.Dir)
	if slot >= 0 {
		senders = append([]sender{owner}, senders...)
	}
	try := func(key []byte, from sender, mistake decode.Mistake, rollovers int64) bool {
		trial := s.verifier
		trial.keys, trial.callKey, trial.rollovers = c.mediaKeys(key, from.id, mistake), key, rollovers
		trial.check = decode.Check{Result: decode.Good, Mistake: mistake, Identity: from.id}
		if s.Dir == decode.Received && slot >= 0 && mistake == "" && from.device != owner.device {
			trial.check.Mistake = decode.OtherDevice
		}
		if trial.check.Mistake != "" {
			trial.check.Result = decode.Bad
		}
		if !trial.verifies(packet, index, tagLength) {
			return false
		}
		s.verifier = trial
		return true
	}
	for _, from := range senders {
		for _, key := range callKeys {
			if try(key, from, from.mistake, s.rollovers) {
				return true
			}
		}
	}
	for _, from := range senders {
		if from.mistake != "" {
			continue
		}
		for _, key := range callKeys {
			if try(key, from, decode.WarpAuthKey, s.rollovers) || index>>16 > 0 && try(key, from, decode.StuckRollover, s.rollovers) {
				return true
			}
			for rollovers := int64(1); s.keys == nil && rollovers <= lateRollovers; rollovers++ {
				if try(key, from, "", rollovers) {
					return true
				}
			}
		}
	}
	return false
}

// verifyRTCP returns the keys of a packet that is good from end to end, or nil.
func (t *tracker) verifyRTCP(m *Media, ev *decode.Event) *decode.MediaKeys {
	c, packet := m.call, &ev.Packet
	if c.ID == "" || packet.Check.Result != decode.Unchecked || !packet.Whole() {
		return nil
	}
	s := m.stream(ev.Dir, packet.RTCP.SSRC)
	if s != nil && s.keys != nil && s.check.Mistake != decode.StuckRollover && s.keys.VerifyRTCP(packet.Data) {
		if packet.Check = s.check; s.check.Result != decode.Good {
			return nil
		}
		return s.keys
	}
	callKeys := t.callKeys(c.ID)
	if len(callKeys) == 0 {
		return nil
	}
	for _, from := range c.senders(ev.Dir) {
		for _, key := range callKeys {
			if keys := c.mediaKeys(key, from.id, ""); keys.VerifyRTCP(packet.Data) {
				packet.Check = decode.Check{Result: decode.Good, Mistake: from.mistake, Identity: from.id}
				if from.mistake != "" {
					packet.Check.Result, keys = decode.Bad, nil
				}
				return keys
			}
		}
	}
	if m.hop == nil && c.relayKeys.hop != nil {
		m.hop = decode.HopKeys(c.relayKeys.hop)
	}
	for _, keys := range m.hop {
		if keys.VerifyRTCP(packet.Data) {
			packet.Check.Result = decode.Good
			return nil
		}
	}
	// Only a key that verifies the stream's RTP is known to be the one to judge by.
	if s != nil && s.keys != nil && s.misses == 0 {
		packet.Check.Result = decode.Bad
	}
	return nil
}
