// Package compare finds what one client build does differently from another.
//
// Each call is first rid of what changes on every run (shape.go, steps.go). The calls of the two
// sides are then paired and repeats pooled (pairing.go), and each pool's steps, findings, outcomes
// and measures are compared.
package compare

import (
	"cmp"
	"iter"
	"slices"
	"time"
)

// A Run is one call of one build, as plain data.
type Run struct {
	// ID, Creator and Client serve only to recognise roles. Client may be "".
	ID, Creator, Client       string
	Direction, Media, Outcome string
	Group                     bool
	// Source names the kind of input that showed the stanzas.
	Source string
	// Timed says that there is a clock, and Resolution how coarse it is.
	Timed      bool
	Resolution time.Duration
	// Hides says what the input cannot show. LastAcks are those that the client may have sent
	// after it ends, and End is whatever followed in a file that is cut short. HangUp is the rest of
	// a call whose capture was stopped, and WholePackets what a snap length cut.
	Hides struct {
		Signalling, SomeStanzas, OwnAcks, LastAcks, ServerAcks bool
		Packets, WholePackets, Headers, STUN                   bool
		Start, HangUp, End                                     bool
	}
	// Edition is that of the rules which judged the call, or 0 if that is not known.
	Edition int
	// OneDirection says that a capture holds the packets of one direction alone.
	OneDirection bool

	Steps    []Step
	Findings []Finding
	// Skipped gives the reason for each rule that the input cannot decide.
	Skipped map[string]string
	Timings map[string]time.Duration
	Streams []Stream
	// Participants counts the other accounts of a group call by their state. It is nil where that is not known.
	Participants map[string]int
	// Relays counts the relays on offer, and Allocates lists the attributes sent to each that was contacted.
	Relays    int
	Allocates [][]string
	// Loss is known only where the trace has the call's other end.
	Loss Loss
}

// A Step is a stanza, or like packets folded together.
type Step struct {
	Sent bool
	// Kind and Name are those of a timeline's step. Tag, Action, ID and XML are set for a stanza.
	Kind, Name           string
	Tag, Action, ID, XML string
	// Role and JID name the other party.
	Role, JID string
	// Request is the index of the step that this one answers, or nil.
	Request *int
	At      time.Duration
	// Captured says that a capture shows the step, and not only a log.
	Captured bool
}

// A Finding is one broken rule.
type Finding struct {
	Rule, Severity, Fault, Message string
	// Steps are the indexes of the steps at fault, and Partial says that there are more.
	Steps   []int
	Partial bool
	// Context holds the indexes of the other steps that show the fault.
	Context []int
}

// A Stream is one SSRC.
type Stream struct {
	Sent           bool
	Received, Lost int
	Start, End     time.Duration
	Jitter         time.Duration
	// Reconstructed marks a stream that has no true loss or jitter.
	Reconstructed bool
	// Reordered counts the packets that came late.
	Reordered int
	// Kind is "audio", "video" or another. Codec, Frame, Width and Height are zero where the payloads were not read.
	Kind, Codec   string
	Frame         time.Duration
	Width, Height int
}

// A Build is all that one side shows.
type Build struct {
	Runs []Run
	// Stream, if set, yields the runs in place of Runs, so that they need not all be in memory at once.
	Stream iter.Seq[Run]
	// Findings are those that belong to no call.
	Findings []Finding
}

// Thresholds say how far a measure must move to count: by more than its own margin, and by more
// than Relative too.
type Thresholds struct {
	Time, Jitter time.Duration
	// Loss is in percentage points, and Relative in percent of the smaller value.
	Loss, Relative float64
}

// The verdicts. The first two are statuses of rows and changes too.
const (
	same      = "same"
	changed   = "changed"
	regressed = "regressed"
)

// The other statuses.
const (
	added   = "added"
	lost    = "lost"
	moved   = "moved"
	ignored = "ignored"
	fresh   = "new"
	fixed   = "fixed"
	worse   = "worse"
	better  = "better"
)

// Whose doing a change is.
const (
	byClient = "client"
	byOthers = "others"
)

// A Result is the comparison of two builds.
type Result struct {
	Verdict  string
	Pairs    []Pair
	Unpaired []Unpaired
	// Outside holds the changes in findings that belong to no call.
	Outside []Change
}

// Compared reports whether there was anything that both sides show.
func (r Result) Compared() bool {
	return r.Verdict == regressed || len(r.Outside) > 0 || slices.ContainsFunc(r.Pairs, func(p Pair) bool {
		// Calls with too many steps to align are compared in all else.
		return len(p.Changes) > 0 || len(p.Rows) > maxSteps || slices.ContainsFunc(p.Rows, func(row Row) bool { return row.Status != ignored })
	})
}

// A Pair is one scenario as both builds played it.
type Pair struct {
	Verdict string
	// Old and New are indexes of runs. Rows align the first of each.
	Old, New []int
	Rows     []Row
	// Parting tells of the first row that differs, which is PartingRow. It is "" if none does.
	Parting    string
	PartingRow int
	Changes    []Change
	// Standing holds the findings that both builds have.
	Standing    []Change
	Measures    []Measure
	NotCompared []string
}

// A Row is one step on both sides, or on one.
type Row struct {
	Status, Step, By string
	Old, New         *int
	// Lines is a diff. Each line starts with "-", "+" or " ".
	Lines []string
}

// A Change is one difference that matters.
type Change struct {
	Kind, Status, By, Verdict string
	Rule, Severity            string
	Text, Runs                string
	Row                       *int
	Lines                     []string
}

// A Measure is a median on each side.
type Measure struct {
	Name, Label, Unit string
	Old, New          float64
	Status            string
}

// An Unpaired is a scenario that only one build played.
type Unpaired struct {
	Side, Verdict, Text string
	Runs                []int
}

// Builds compares two builds.
func Builds(before, after Build, limits Thresholds) Result {
	common := newCompactor()
	olds, news := prepare(before, common), prepare(after, common)
	result := Result{Verdict: same}
	pools, onlyOld, onlyNew := pairUp(olds, news)
	for _, p := range pools {
		pair := p.compare(limits)
		result.Pairs, result.Verdict = append(result.Pairs, pair), worst(result.Verdict, pair.Verdict)
	}
	for _, runs := range onlyOld {
		result.Unpaired = append(result.Unpaired, Unpaired{"old", changed, "The new side has no such call.", indexes(runs)})
	}
	known := rulesBroken(olds)
	for _, runs := range onlyNew {
		result.Unpaired = append(result.Unpaired, newcomer(runs, known))
	}
	for _, u := range result.Unpaired {
		result.Verdict = worst(result.Verdict, u.Verdict)
	}
	signalled := func(r *run) bool { return !r.Hides.Signalling }
	if slices.ContainsFunc(olds, signalled) && slices.ContainsFunc(news, signalled) {
		result.Outside = compareOutside(before.Findings, after.Findings)
	}
	for _, change := range result.Outside {
		result.Verdict = worst(result.Verdict, change.Verdict)
	}
	return result
}

func worst(a, b string) string {
	if a == regressed || b == same {
		return a
	}
	return b
}

func indexes(runs []*run) []int {
	list := make([]int, len(runs))
	for i, r := range runs {
		list[i] = r.index
	}
	return list
}

// compare gathers all that differs in a pool.
func (p *pool) compare(limits Thresholds) Pair {
	shown, steps := p.compareSteps()
	first := func(runs []*run, r *run) []int {
		return append([]int{r.index}, slices.DeleteFunc(indexes(runs), func(i int) bool { return i == r.index })...)
	}
	pair := Pair{Verdict: same, Old: first(p.old, shown.old), New: first(p.new, shown.new), Rows: shown.rows}
	pair.Parting, pair.PartingRow = shown.parting()
	// What cannot be pinned on anyone goes to whoever first did something else.
	suspect := byClient
	if pair.Parting != "" {
		suspect = shown.rows[pair.PartingRow].By
	}
	var findings, measures []Change
	outcome := slices.Concat(p.compareOutcomes(suspect), p.compareCourses(suspect))
	findings, pair.Standing = p.compareFindings(shown, suspect)
	pair.Measures, measures = p.compareMeasures(limits)
	slices.SortStableFunc(findings, func(a, b Change) int { return cmp.Compare(rowOrLast(a), rowOrLast(b)) })
	pair.Changes = slices.Concat(outcome, findings, p.compareLosses(), steps, p.compareAllocates(), p.compareFormats(), measures)
	for _, change := range pair.Changes {
		pair.Verdict = worst(pair.Verdict, change.Verdict)
	}
	pair.NotCompared = p.notCompared
	return pair
}

func rowOrLast(c Change) int {
	if c.Row == nil {
		return 2 * maxSteps
	}
	return *c.Row
}
