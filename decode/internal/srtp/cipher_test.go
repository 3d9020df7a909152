package srtp

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"testing"
)

const plainText = "102132435465768798a9bacb"

func TestDecrypt(t *testing.T) {
	c, plain := RTPCipher(NewKeys(callKey, peer)), make([]byte, 12)
	if c.Decrypt(plain, unhex("17b30591a2650ed7bbae9c5a"), 0, 0x12345678, 7); !bytes.Equal(plain, unhex(plainText)) {
		t.Errorf("got %x", plain)
	}

	block, _ := aes.NewCipher(unhex("747055a9d18be0fcdc0e29d871309081"))
	want, got := make([]byte, 1000), make([]byte, 1000)
	cipher.NewCTR(block, unhex("10fb8133fdc335e4c0d06788f49b0000")).XORKeyStream(want, want)
	if c.Decrypt(got, got, 32, 0x12345678, 7); !bytes.Equal(got[32:], want[32:]) || got[31] != 0 {
		t.Error("from the third block on, the stream differs from the standard library's")
	}
}

func TestSFrame(t *testing.T) {
	keys, payload := NewKeys(callKey, "111111111111111:0@lid"), unhex("e5ef789f9fa501842a9ff5f54cc12a630d12008f1bb39060c951724f050003")
	sealed, counter := SplitSFrame(payload)
	if frame, verified := NewSFrame(keys, peer).Open(nil, sealed, counter); !verified || !bytes.Equal(frame, unhex(plainText)) {
		t.Errorf("got %x, %t", frame, verified)
	}
	if _, verified := NewSFrame(keys, "111111111111111:0@lid").Open(nil, sealed, counter); verified {
		t.Error("the sender's own key opens it")
	}
	for _, trailer := range []string{"00", "01", "0502", "858003", "05000004", "ff"} {
		if sealed, _ := SplitSFrame(append(make([]byte, 20), unhex(trailer)...)); sealed != nil {
			t.Errorf("%s passes for a trailer", trailer)
		}
	}
	if NewSFrame(NewKeys(callKey[:16], peer), peer) != nil {
		t.Error("a short call key gave a key")
	}
}
