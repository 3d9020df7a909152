package render

import (
	"strings"
	"testing"

	"github.com/calltrace/calltrace/render/internal/model"
	"github.com/calltrace/calltrace/render/internal/text"
)

func TestFleetColumnsLineUp(t *testing.T) {
	long := strings.Repeat("folder/", 20) + "a.pcap"
	columns := text.NewFleetColumns([]string{"a.pcap", long})
	var page text.Page
	page.FleetHeader(columns)
	for input, call := range map[string]*model.Call{
		"a.pcap":          {ID: "0123456789", Direction: "incoming", Media: "audio", Group: true, Outcome: "answered_elsewhere"},
		long:              {Direction: "outgoing", Media: "video", Outcome: "failed"},
		"stand-in" + long: {Direction: "unknown", Media: "audio", Outcome: "unknown"},
	} {
		call.Diagnosis = &model.Diagnosis{Rule: "CAUSE"}
		page.FleetCall(columns, input, call, false)
	}
	for line := range strings.Lines(page.String()) {
		if before, _, _ := strings.Cut(line, "CAUSE"); text.Columns(before) != len(long)+56 {
			t.Errorf("the cause is in column %d: %s", text.Columns(before), line)
		}
	}
	if !strings.Contains(page.String(), "\n"+long) {
		t.Errorf("the long path is not whole:\n%s", page.String())
	}
}
