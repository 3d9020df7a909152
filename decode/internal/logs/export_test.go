package logs

import (
	"time"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// Skimmed reports whether the current record of a source took the short cut.
func Skimmed(s event.Source) bool { return s.(*source).current == &s.(*source).skimmer.entry }

// NextUnskimmed is Next without the short cut.
func NextUnskimmed(opened event.Source) (time.Time, error) {
	s := opened.(*source)
	for !s.release() {
		if s.err != nil {
			return time.Time{}, s.err
		}
		s.takeLine(s.lines.Next())
	}
	return s.now, nil
}
