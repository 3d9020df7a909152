package decode

import (
	"encoding/base64"

	"github.com/calltrace/calltrace/decode/internal/srtp"
	"github.com/calltrace/calltrace/decode/internal/stun"
)

// SSRC derives the SSRC of one of a participant's nine stream slots. Slot 0 is audio and 2 is video.
func SSRC(callID, participantID string, slot int) uint32 {
	return srtp.SSRC(callID, participantID, slot)
}

// NewMediaKeys derives a sender's keys from the call key. With WarpAuthKey it makes that mistake
// on purpose, so that a client which made it can be recognised.
//
// Deprecated: plumbing between calltrace's own packages. Calls carry the verdicts.
func NewMediaKeys(callKey []byte, participantID string, mistake Mistake) *MediaKeys {
	if mistake == WarpAuthKey {
		return srtp.NewWarpKeys(callKey, participantID)
	}
	return srtp.NewKeys(callKey, participantID)
}

// HopKeys derives the hop-by-hop keys from the content of <hbh_key>.
//
// Deprecated: plumbing between calltrace's own packages. Calls carry the verdicts.
func HopKeys(hbhKey []byte) []*MediaKeys { return srtp.HopKeys(hbhKey) }

// CheckIntegrity verifies a STUN message under the content of <key>. The key is that base64 text
// itself; a message that verifies under its decoding is Bad, with DecodedRelayKey.
//
// Deprecated: plumbing between calltrace's own packages. Calls carry the verdicts.
func CheckIntegrity(message, relayKey []byte) Check {
	check := Check{Result: stun.CheckIntegrity(message, relayKey)}
	if check.Result == Bad {
		decoded, err := base64.StdEncoding.DecodeString(string(relayKey))
		if err == nil && stun.CheckIntegrity(message, decoded) == Good {
			check.Mistake = DecodedRelayKey
		}
	}
	return check
}
