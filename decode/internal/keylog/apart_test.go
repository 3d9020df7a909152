package keylog

import (
	"strings"
	"testing"
)

func TestKeysBelongToTheirInputs(t *testing.T) {
	// Each word is an input, and each letter a key in it.
	for inputs, want := range map[string]bool{"a": false, "ab": false, "a a": false, "ab b": false, "a b": true, "a a b": true, "ab cd": true} {
		log := New()
		for i, keys := range strings.Fields(inputs) {
			for _, key := range []byte(keys) {
				log.AddCallKey(string(rune('0'+i)), "ID", []byte{key})
			}
		}
		if got := log.Apart("ID"); got != want || log.Apart("other") {
			t.Errorf("%q: got %t, want %t", inputs, got, want)
		}
	}
}
