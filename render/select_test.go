package render_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render"
)

func TestSelectCalls(t *testing.T) {
	paths := []string{"../samples/drops.pcapng", "../samples/never-rings.pcapng"}
	for _, test := range []struct{ selector, want, wantErr string }{
		{"", "74352BA7 D8C50CC6", ""},
		{"d8c5", "D8C50CC6", ""},
		{"8C5", "", ""},
		{"#1", "74352BA7", ""},
		{"#2", "D8C50CC6", ""},
		{"#3", "", "no call #3"},
	} {
		selected, err := render.SelectCalls(t.Context(), paths, decode.Options{}, test.selector)
		if (err == nil) != (test.wantErr == "") || err != nil && !strings.Contains(err.Error(), test.wantErr) {
			t.Errorf("%q: error %v, want %q", test.selector, err, test.wantErr)
		}
		trace := decode.Open(t.Context(), paths, decode.Options{})
		var got []string
		for call := range correlate.Calls(trace, correlate.Options{}) {
			if selected(call) {
				got = append(got, call.ID[:8])
			}
		}
		trace.Close()
		if slices.Sort(got); strings.Join(got, " ") != test.want {
			t.Errorf("%q selects %v, want %s", test.selector, got, test.want)
		}
	}
}
