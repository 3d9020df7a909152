package model

// The verdicts of a Diff, of each of its pairs and unpaired calls, and of each change.
const (
	VerdictSame      = "same"
	VerdictChanged   = "changed"
	VerdictRegressed = "regressed"
)

// A Diff is the comparison of two client builds. As JSON it is the output of `calltrace diff`.
type Diff struct {
	// Verdict is the worst of those of Pairs, Unpaired and Outside.
	Verdict string `json:"verdict"`
	// Summary gives the reason for the verdict in one sentence.
	Summary    string     `json:"summary"`
	Schema     int        `json:"schema"`
	Old        Side       `json:"old"`
	New        Side       `json:"new"`
	Thresholds Thresholds `json:"thresholds"`
	// Pairs are in the order of the old side's calls.
	Pairs    []*Pair    `json:"pairs"`
	Unpaired []Unpaired `json:"unpaired"`
	// Outside holds the new and the fixed findings that belong to no call.
	Outside []Change `json:"outside_calls"`
}

// A Side is what one build was seen to do.
type Side struct {
	// Path is the argument as it was given.
	Path   string  `json:"path"`
	Inputs []Input `json:"inputs"`
	Calls  int     `json:"calls"`
	// Notes say what could not be read, and how to get it.
	Notes []string `json:"notes"`
}

// Thresholds say how much worse a measure must get to count. It must pass both of its margins.
type Thresholds struct {
	Time   Millis  `json:"time_ms"`
	Jitter Millis  `json:"jitter_ms"`
	Loss   float64 `json:"loss_percent"`
	// Relative is the margin that every measure must pass too, in percent of the smaller value.
	Relative float64 `json:"relative_percent"`
}

// A Pair is one scenario as both builds played it, once or several times each.
type Pair struct {
	// Title says what the scenario is: "incoming audio, answered".
	Title   string `json:"title"`
	Verdict string `json:"verdict"`
	// OldRuns and NewRuns list the calls that were pooled. The first of each is Old or New.
	OldRuns []Run `json:"old"`
	NewRuns []Run `json:"new"`
	// Parting says where the two builds part ways. It is nil if no step differs.
	Parting *Parting `json:"parting"`
	// Changes are ordered by Kind, and then as they happened.
	Changes []Change `json:"changes"`
	// Standing holds the findings that both builds have, with the status and the verdict "same".
	Standing []Change `json:"standing"`
	// Measures holds all that both sides show, whether or not a threshold was passed.
	Measures []Measure `json:"measures"`
	// NotCompared says, in a phrase each, what one side's input cannot show.
	NotCompared []string `json:"not_compared"`
	// Rows align the events of Old and New. Each event of either is in exactly one row.
	Rows []DiffRow `json:"rows"`

	// Old and New are the typical run of each side, in full.
	Old *Call `json:"-"`
	New *Call `json:"-"`
}

// A Run names one call of a side.
type Run struct {
	CallID  string `json:"call_id"`
	Input   string `json:"input"`
	Outcome string `json:"outcome"`
}

// A Parting is the first step in which two builds differ.
type Parting struct {
	// Row is an index into the pair's Rows.
	Row int `json:"row"`
	// Text is a whole sentence.
	Text string `json:"text"`
}

// The kinds of Change, in the order in which they are listed.
const (
	ChangeOutcome = "outcome"
	ChangeFinding = "finding"
	ChangeStep    = "step"
	ChangeSTUN    = "stun"
	ChangeFormat  = "format"
	ChangeMeasure = "measure"
)

// Whose doing a Change is.
const (
	ByClient = "client"
	// ByOthers stands for the server, a relay, the network or a peer.
	ByOthers = "others"
)

// A Change is one difference that matters.
type Change struct {
	Kind string `json:"kind"`
	// Status is "new", "fixed", "worse" or "better" for a finding; "worse", "better" or "changed"
	// for an outcome or a measure; and a row's status for a step or for STUN.
	Status string `json:"status"`
	// By is ByClient or ByOthers.
	By string `json:"by"`
	// Verdict is VerdictChanged or VerdictRegressed.
	Verdict string `json:"verdict"`
	// Rule and Severity are set for a finding.
	Rule     string `json:"rule,omitempty"`
	Severity string `json:"severity,omitempty"`
	// Text says what differs. For a finding it is the finding's message.
	Text string `json:"text"`
	// Runs says how often, where a side has several: "in 2 of 5 runs, was 0 of 5".
	Runs string `json:"runs,omitempty"`
	// Row is an index into the pair's Rows, if the change shows on one.
	Row *int `json:"row,omitempty"`
	// XML shows how the step differs.
	XML []DiffLine `json:"xml,omitempty"`
}

// A Measure is a set-up time, a loss or a jitter: on each side the median of the runs.
type Measure struct {
	// Name is a stable key such as "offer_to_ring", and Label the same in words.
	Name  string `json:"name"`
	Label string `json:"label"`
	// Unit is "ms" or "%".
	Unit string  `json:"unit"`
	Old  float64 `json:"old"`
	New  float64 `json:"new"`
	// Status is "same", "worse" or "better".
	Status string `json:"status"`
}

// The statuses of a DiffRow.
const (
	RowSame    = "same"
	RowChanged = "changed"
	RowAdded   = "added"
	RowLost    = "lost"
	RowMoved   = "moved"
	// RowIgnored is a step of one side that is no change: the other's input cannot show it, or it
	// comes and goes from run to run.
	RowIgnored = "ignored"
)

// A DiffRow is one line of two timelines side by side.
type DiffRow struct {
	Status string `json:"status"`
	// Old and New are indexes into the Events of the pair's calls, nil where that side lacks the step.
	Old *int `json:"old"`
	New *int `json:"new"`
	// Step names the step without any identity: "sent accept".
	Step string `json:"step"`
	// By is ByClient for what the client sent, and ByOthers for the rest.
	By string `json:"by"`
	// XML shows how a changed or moved stanza differs, with what varies from run to run masked.
	XML []DiffLine `json:"xml,omitempty"`
}

// A DiffLine is one line of an XML diff.
type DiffLine struct {
	// Op is "-" for the old side, "+" for the new one and " " for both.
	Op   string `json:"op"`
	Text string `json:"text"`
}

// An Unpaired is a scenario that only one build played.
type Unpaired struct {
	// Side is "old" or "new".
	Side    string `json:"side"`
	Title   string `json:"title"`
	Verdict string `json:"verdict"`
	// Text says, in a sentence, what became of it and so why it has that verdict.
	Text string `json:"text"`
	Runs []Run  `json:"runs"`
	// Call is the first of Runs, in full.
	Call *Call `json:"-"`
}

// Differs reports whether the row is a change.
func (r DiffRow) Differs() bool { return r.Status != RowSame && r.Status != RowIgnored }

// ChangesBy lists the changes that are the doing of ByClient or of ByOthers.
func (p *Pair) ChangesBy(by string) []Change {
	var changes []Change
	for _, change := range p.Changes {
		if change.By == by {
			changes = append(changes, change)
		}
	}
	return changes
}

// Events returns a row's event on each side, or nil.
func (p *Pair) Events(row DiffRow) (before, after *Event) {
	if row.Old != nil {
		before = &p.Old.Events[*row.Old]
	}
	if row.New != nil {
		after = &p.New.Events[*row.New]
	}
	return before, after
}
