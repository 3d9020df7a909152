package event_test

import (
	"testing"

	"github.com/calltrace/calltrace/decode/internal/event"
)

func TestIsPlaceholder(t *testing.T) {
	for value, want := range map[string]bool{
		"N:14@lid": true, "N": true, "NUMBER@s.whatsapp.net": true, "55xx12@lid": true, "{caller}": true,
		"200:14@lid": false, "alice@lid": false, "NA12": false, "": false,
	} {
		if got := event.IsPlaceholder(value); got != want {
			t.Errorf("IsPlaceholder(%q) = %t, want %t", value, got, want)
		}
	}
}
