package render_test

import (
	"bytes"
	"path/filepath"
	"strings"
	"testing"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/render"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

func TestHTMLIsTheSameWhicheverCallEndsFirst(t *testing.T) {
	paths, _ := filepath.Glob("../samples/*.pcapng")
	trace := decode.Open(t.Context(), paths, decode.Options{})
	defer trace.Close()
	var calls []*timeline.Timeline
	for call := range correlate.Calls(trace, correlate.Options{}) {
		calls = append(calls, timeline.Build(call))
	}
	write := func(pick func(i int) int) string {
		var page bytes.Buffer
		report, err := render.NewReport(&page, render.Options{Format: "html"})
		for i := 0; err == nil && i < len(calls); i++ {
			err = report.Add(calls[pick(i)], rules.Check(calls[pick(i)], rules.Options{}))
		}
		if err == nil {
			err = report.Finish(trace.Inputs(), []decode.Note{{Kind: decode.Damage, Text: "the file is cut short"}})
		}
		if err != nil {
			t.Fatal(err)
		}
		return page.String()
	}
	page := write(func(i int) int { return i })
	if page != write(func(i int) int { return len(calls) - 1 - i }) {
		t.Error("the page depends on the order in which calls end")
	}
	if got := strings.Count(page, `<section class="call"`); got != len(paths) || got < 2 {
		t.Errorf("the page has %d calls, want %d", got, len(paths))
	}
	if !strings.Contains(page, "the file is cut short") {
		t.Error("the page hides a problem with its input")
	}
}
