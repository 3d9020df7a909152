package srtp

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"encoding/hex"
	"slices"
	"testing"
)

// The vectors are the known answers that whatsapp-rust tests against.
const (
	peer   = "222222222222222:0@lid"
	callID = "00112233445566778899AABBCCDDEEFF"
	sample = "90780007000003c012345678deadbeef"
)

var callKey = unhex("000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f")

func unhex(text string) []byte {
	data, err := hex.DecodeString(text)
	if err != nil {
		panic(err)
	}
	return data
}

func tagged(key, data []byte, suffix string, size int) []byte {
	mac := hmac.New(sha1.New, key)
	mac.Write(slices.Concat(data, unhex(suffix)))
	return slices.Concat(data, mac.Sum(nil)[:size])
}

func TestSSRC(t *testing.T) {
	for slot, want := range []uint32{1805509457, 2479325408} {
		if got := SSRC(callID, peer, slot); got != want {
			t.Errorf("slot %d: got %d, want %d", slot, got, want)
		}
	}
}

func TestKeySchedule(t *testing.T) {
	master := derive(callKey, nil, peer, masterSize)
	for label, want := range []string{
		"747055a9d18be0fcdc0e29d871309081", "8eff4bb04971d92512b034ce0ebc466059bfc6ea", "10fb8133eff7639cc0d06788f49c",
	} {
		if got := hex.EncodeToString(sessionKey(master, byte(label), len(want)/2)); got != want {
			t.Errorf("label %d: got %s, want %s", label, got, want)
		}
	}
}

func TestVerifyRTP(t *testing.T) {
	right, warp := NewKeys(callKey, peer), NewWarpKeys(callKey, peer)
	good, mistaken := unhex(sample+"53fada83"), unhex(sample+"b78d4bd6")
	wrapped := tagged(unhex("8eff4bb04971d92512b034ce0ebc466059bfc6ea"), unhex(sample), "00000001", 10)
	for name, test := range map[string]struct{ got, want bool }{
		"right key":          {right.VerifyRTP(good, 0, 4), true},
		"wrong rollover":     {right.VerifyRTP(good, 1, 4), false},
		"after a wrap":       {right.VerifyRTP(wrapped, 1, 10), true},
		"warp tag":           {right.VerifyRTP(mistaken, 0, 4), false},
		"warp tag, warp key": {warp.VerifyRTP(mistaken, 0, 4), true},
		"good tag, warp key": {warp.VerifyRTP(good, 0, 4), false},
		"no tag":             {right.VerifyRTP(good, 0, 0), false},
		"absurd tag":         {right.VerifyRTP(make([]byte, 99), 0, 21), false},
		"short packet":       {right.VerifyRTP(good[:3], 0, 4), false},
	} {
		if test.got != test.want {
			t.Errorf("%s: got %v", name, test.got)
		}
	}
	if allocs := testing.AllocsPerRun(10, func() { right.VerifyRTP(good, 0, 4); right.VerifyRTCP(wrapped) }); allocs > 0 {
		t.Errorf("%v allocations", allocs)
	}
}

func TestVerifyRTCP(t *testing.T) {
	key := sessionKey(derive(callKey, nil, peer, masterSize), 4, sha1.Size)
	packet, keys := tagged(key, unhex("81d100011234567880000001"), "", 10), NewKeys(callKey, peer)
	if !keys.VerifyRTCP(packet) {
		t.Error("a good tag failed")
	}
	packet[5]++
	if keys.VerifyRTCP(packet) || keys.VerifyRTCP(packet[:9]) {
		t.Error("a damaged packet passed")
	}
}

func TestHopKeys(t *testing.T) {
	seed := unhex("404142434445464748494a4b4c4d4e4f505152535455565758595a5b5c5d")
	uplink := unhex("f77854760b4340f0eabbe93930eafe0310c8f699d1ebaf1f609a1781f3fc") // computed with Python's hmac
	packet := tagged(sessionKey(uplink, 1, sha1.Size), unhex(sample), "00000000", 4)
	for encodings := range 3 {
		if sets := HopKeys(seed); len(sets) != 4 || !sets[2].VerifyRTP(packet, 0, 4) {
			t.Errorf("base64 %d times: the uplink key is wrong", encodings)
		}
		seed = base64.StdEncoding.AppendEncode(nil, seed)
	}
	if HopKeys([]byte("c2hvcnQ=")) != nil {
		t.Error("a short seed gave keys")
	}
}

func BenchmarkVerifyRTP(b *testing.B) {
	keys, packet := NewKeys(callKey, peer), make([]byte, 160)
	for b.Loop() {
		keys.VerifyRTP(packet, 0, 4)
	}
}
