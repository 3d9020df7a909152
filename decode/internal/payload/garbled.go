package payload

import (
	"github.com/calltrace/calltrace/decode/internal/event"
	"github.com/calltrace/calltrace/decode/internal/srtp"
)

const (
	// tiny is the size of the payloads that stand for no sound, whose first byte says little.
	tiny = 2
	// A stream with more first bytes than usualLeads is tried under each known mistake, on trials payloads.
	usualLeads = 8
	trials     = 12
)

// A leadSet holds first bytes. A codec uses a handful, and noise has all.
type leadSet struct {
	bits       [4]uint64
	size, adds int
}

func (s *leadSet) has(lead byte) bool { return s.bits[lead/64]&(1<<(lead%64)) != 0 }

func (s *leadSet) add(lead byte) (isNew bool) {
	if s.adds++; s.has(lead) {
		return false
	}
	s.bits[lead/64] |= 1 << (lead % 64)
	s.size++
	return true
}

// A suspect is a wrong way to encrypt. Its cipher is nil for none at all.
type suspect struct {
	mistake event.Mistake
	cipher  *srtp.Cipher
	leads   leadSet
}

// checkLead notes the payload's first byte. Where those are scattered, it looks for the mistake that explains it.
func (r *Reader) checkLead() {
	if len(r.plain) <= tiny {
		return
	}
	if r.content.NewLead = r.leads.add(r.plain[0]); r.leads.size <= usualLeads {
		return
	}
	if r.suspects == nil {
		r.suspects = []suspect{{mistake: event.NotEncrypted}, {mistake: event.ShiftedSalt, cipher: srtp.RTPCipher(r.keys).WithShiftedSalt()}}
		for _, id := range r.Receivers() {
			r.suspects = append(r.suspects, suspect{mistake: event.PeerID, cipher: srtp.CipherOf(r.keys, id)})
		}
	}
	for i := range r.suspects {
		s := &r.suspects[i]
		if s.leads.adds == trials {
			return
		}
		lead := []byte{r.sealed[0]}
		if s.cipher != nil {
			s.cipher.Decrypt(lead, r.sealed, 0, r.ssrc, r.index)
		}
		if s.leads.add(lead[0]); s.leads.adds == trials && s.leads.size <= trials/2 {
			r.content.Mistake = s.mistake
		}
	}
}
