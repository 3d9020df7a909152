package stored

import (
	"bufio"
	"encoding/json"
	"strings"
	"testing"
)

func TestLinesAreASCII(t *testing.T) {
	var out strings.Builder
	w := bufio.NewWriter(&out)
	if err := json.NewEncoder(asciiJSON{w}).Encode("a\u009b\u202e\U0001f600"); err != nil || w.Flush() != nil {
		t.Fatal(err)
	}
	if want := `"a\u009b\u202e\ud83d\ude00"` + "\n"; out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}
