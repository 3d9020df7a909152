package render

import "testing"

func TestJSONCannotControlATerminal(t *testing.T) {
	got, err := marshal("é\x7f\u009b2J\u202e名\U000e0041<", "", "")
	if want := `"é\u007f\u009b2J\u202e名\udb40\udc41<"`; string(got) != want || err != nil {
		t.Errorf("got %s, %v; want %s", got, err, want)
	}
}
