package logs

import (
	"cmp"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// maxDamageNotes is how many damaged lines are named. The rest are counted.
const maxDamageNotes = 20

// damage names a line that cannot be read in full, or counts it.
func (s *source) damage(line int, text string) {
	if s.damaged++; s.damaged <= maxDamageNotes {
		s.queueNote(line, text)
	}
}

// queueNote has the sink hear of damage in the order of the log.
func (s *source) queueNote(line int, text string) {
	s.push(&entry{record: record{line: line}, emit: func(*event.Event) { s.note(event.Damage, line, text) }})
}

// advise says what the log as a whole lacks.
func (s *source) advise() {
	if more := s.damaged - maxDamageNotes; more > 0 {
		s.note(event.Damage, 0, event.Count(more, "more line")+" could not be read in full")
	}
	if f := &s.finder; f.passed > 0 {
		s.note(event.Advice, f.firstPassed, "passed over "+event.Count(f.passed, "stanza")+" outside the client's own format, from this line on; "+
			"to have typed stanzas read, put a line of ``` before them")
	}
	known := cmp.Or(s.format, s.suspected)
	group := s.opts.Group
	group.unfinished--
	group.hasStanzas = group.hasStanzas || s.stanzas > 0
	group.isDiag = group.isDiag || known == diag
	switch {
	case group.isDiag && !group.hasStanzas && group.unfinished == 0:
		s.sink.Note(event.Note{Kind: event.Advice, At: event.Location{Input: cmp.Or(s.opts.Folder, s.name)}, Text: "the diagnostics hold no stanzas; " + diag.howTo})
	case known == nil, known == diag:
	case s.format == nil:
		s.note(event.Advice, 0, "the log holds no stanzas; "+known.howTo)
	case s.rebuilt != nil:
		howTo := s.rebuilt.howTo
		if s.rebuilt == gatewayEvents && s.suspected == zapo {
			howTo = zapo.howTo
		}
		s.note(event.Advice, 0, "calls are rebuilt from events, which do not show what the stanzas held or what this client sent; "+
			"to check those, get the stanzas: "+howTo)
	case s.finder.sawElision:
		s.note(event.Advice, 0, "console.log has hidden parts of the nodes as [Object] or [Array]; print them with console.dir(node, {depth: null})")
	case known.found && s.suspected != nil && s.suspected.howTo != "" && s.lastClient.revealed == 0:
		s.note(event.Advice, 0, "the log has only the stanzas that the application printed; "+s.suspected.howTo)
	case known.found && !s.hasCall:
		s.note(event.Advice, 0, "the text holds no <call> stanza; give the log from before the call began")
	}
}
