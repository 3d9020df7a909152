package render

import (
	"strings"
	"testing"
)

func TestJSONCannotControlATerminal(t *testing.T) {
	for text, want := range map[string]string{
		"é\x7f\u009b2J\u202e名\U000e0041<": `é\u007f\u009b2J\u202e名\udb40\udc41<`,
		"\x7f":                            `\u007f`,
	} {
		// Plain text is passed over eight bytes at a time.
		for n := range 17 {
			plain := strings.Repeat("~", n)
			got, err := marshal(plain+text+plain, "", "")
			if want := `"` + plain + want + plain + `"`; string(got) != want || err != nil {
				t.Errorf("got %s, %v; want %s", got, err, want)
			}
		}
	}
}
