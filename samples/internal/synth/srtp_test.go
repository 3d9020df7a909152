package synth

import (
	"encoding/hex"
	"testing"
)

// The expected values are the known-answer vectors of whatsapp-rust.
func TestKeySchedule(t *testing.T) {
	const participant, callID = "222222222222222:0@lid", "00112233445566778899AABBCCDDEEFF"
	callKey := must(hex.DecodeString("000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"))
	packet := must(hex.DecodeString("90780007000003c012345678deadbeef"))
	keys := deriveKeys(callKey, participant).rtp
	warp := sessionKeys{auth: warpAuthKey(callKey)}
	tag := func(k sessionKeys) []byte { return k.signRTP(packet, nil, 7)[len(packet):] }

	for _, c := range []struct {
		name string
		got  []byte
		want string
	}{
		{"cipher key", keys.key, "747055a9d18be0fcdc0e29d871309081"},
		{"salt", keys.salt, "10fb8133eff7639cc0d06788f49c"},
		{"IV", keys.iv(0x12345678, 7), "10fb8133fdc335e4c0d06788f49b0000"},
		{"tag", tag(keys), "53fada83"},
		{"tag under the warp auth key", tag(warp), "b78d4bd6"},
	} {
		if got := hex.EncodeToString(c.got); got != c.want {
			t.Errorf("%s = %s, want %s", c.name, got, c.want)
		}
	}
	for slot, want := range []uint32{1805509457, 2479325408} {
		if got := deriveSSRC(callID, participant, uint32(slot)); got != want {
			t.Errorf("SSRC of slot %d = %d, want %d", slot, got, want)
		}
	}
}
