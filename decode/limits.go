package decode

// PassedLimit adds a Damage note for a consumer of the events, which had to leave something out.
// Each text is noted once.
//
// Deprecated: plumbing between calltrace's own packages.
func (t *Trace) PassedLimit(at Location, text string) {
	if t.passed[text] {
		return
	}
	if t.passed == nil {
		t.passed = map[string]bool{}
	}
	t.passed[text] = true
	t.notes = append(t.notes, Note{Kind: Damage, At: at, Text: text})
}
