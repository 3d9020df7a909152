package timeline

import (
	"time"

	"github.com/calltrace/calltrace/timeline/internal/compare"
)

// What Compare takes and gives is all plain data, so that a call which was saved compares exactly as
// the trace that it came from.

// A Recorded is all that one side shows.
//
//	struct {
//		Runs []Run
//		// Stream, if set, yields the runs in place of Runs, so that they need not all be in memory at once.
//		Stream iter.Seq[Run]
//		// Findings are those that belong to no call.
//		Findings []Finding
//	}
type Recorded = compare.Build

// A Run is one call of one build, as plain data.
//
//	struct {
//		// ID, Creator and Client serve only to recognise roles. Client may be "".
//		ID, Creator, Client       string
//		Direction, Media, Outcome string
//		Group                     bool
//		// Source names the kind of input that showed the stanzas.
//		Source string
//		// Timed says that there is a clock, and Resolution how coarse it is.
//		Timed      bool
//		Resolution time.Duration
//		// Hides says what the input cannot show. LastAcks are those that the client may have sent
//		// after it ends, and End is whatever followed in a file that is cut short. HangUp is the rest of
//		// a call whose capture was stopped, and WholePackets what a snap length cut.
//		Hides struct {
//			Signalling, SomeStanzas, OwnAcks, LastAcks, ServerAcks bool
//			Packets, WholePackets, Headers, STUN                   bool
//			Start, HangUp, End                                     bool
//		}
//		// Edition is that of the rules which judged the call, or 0 if that is not known.
//		Edition int
//		// OneDirection says that a capture holds the packets of one direction alone.
//		OneDirection bool
//
//		Steps    []Step
//		Findings []Finding
//		// Skipped gives the reason for each rule that the input cannot decide.
//		Skipped map[string]string
//		Timings map[string]time.Duration
//		Streams []Stream
//		// Participants counts the other accounts of a group call by their state. It is nil where that is not known.
//		Participants map[string]int
//		// Relays counts the relays on offer, and Allocates lists the attributes sent to each that was contacted.
//		Relays    int
//		Allocates [][]string
//		// Loss is known only where the trace has the call's other end.
//		Loss Loss
//	}
//
//	// Hide marks the parts that a timeline's NotShown names.
//	func Hide(notShown []string)
type Run = compare.Run

// A RunStep is a stanza, or like packets folded together.
//
//	struct {
//		Sent bool
//		// Kind and Name are those of a timeline's step. Tag, Action, ID and XML are set for a stanza.
//		Kind, Name           string
//		Tag, Action, ID, XML string
//		// Role and JID name the other party.
//		Role, JID string
//		// Request is the index of the step that this one answers, or nil.
//		Request *int
//		At      time.Duration
//		// Captured says that a capture shows the step, and not only a log.
//		Captured bool
//	}
type RunStep = compare.Step

// A RunFinding is one broken rule.
//
//	struct {
//		Rule, Severity, Fault, Message string
//		// Steps are the indexes of the steps at fault, and Partial says that there are more.
//		Steps   []int
//		Partial bool
//		// Context holds the indexes of the other steps that show the fault.
//		Context []int
//	}
type RunFinding = compare.Finding

// A RunStream is one SSRC.
//
//	struct {
//		Sent           bool
//		Received, Lost int
//		Start, End     time.Duration
//		Jitter         time.Duration
//		// Reconstructed marks a stream that has no true loss or jitter.
//		Reconstructed bool
//		// Reordered counts the packets that came late.
//		Reordered int
//		// Kind is "audio", "video" or another. Codec, Frame, Width and Height are zero where the payloads were not read.
//		Kind, Codec   string
//		Frame         time.Duration
//		Width, Height int
//	}
type RunStream = compare.Stream

// Thresholds say how far a measure must move to count: by more than its own margin, and by more
// than Relative too.
//
//	struct {
//		Time, Jitter time.Duration
//		// Loss is in percentage points, and Relative in percent of the smaller value.
//		Loss, Relative float64
//	}
type Thresholds = compare.Thresholds

// A Comparison is the comparison of two builds.
//
//	struct {
//		Verdict  string
//		Pairs    []Pair
//		Unpaired []Unpaired
//		// Outside holds the changes in findings that belong to no call.
//		Outside []Change
//	}
//
//	// Compared reports whether there was anything that both sides show.
//	func Compared() bool
type Comparison = compare.Result

// A Pair is one scenario as both builds played it.
//
//	struct {
//		Verdict string
//		// Old and New are indexes of runs. Rows align the first of each.
//		Old, New []int
//		Rows     []Row
//		// Parting tells of the first row that differs, which is PartingRow. It is "" if none does.
//		Parting    string
//		PartingRow int
//		Changes    []Change
//		// Standing holds the findings that both builds have.
//		Standing    []Change
//		Measures    []Measure
//		NotCompared []string
//	}
type Pair = compare.Pair

// A Row is one step on both sides, or on one.
//
//	struct {
//		Status, Step, By string
//		Old, New         *int
//		// Lines is a diff. Each line starts with "-", "+" or " ".
//		Lines []string
//	}
type Row = compare.Row

// A Change is one difference that matters.
//
//	struct {
//		Kind, Status, By, Verdict string
//		Rule, Severity            string
//		Text, Runs                string
//		Row                       *int
//		Lines                     []string
//	}
type Change = compare.Change

// A Measure is a median on each side.
//
//	struct {
//		Name, Label, Unit string
//		Old, New          float64
//		Status            string
//	}
type Measure = compare.Measure

// An Unpaired is a scenario that only one build played.
//
//	struct {
//		Side, Verdict, Text string
//		Runs                []int
//	}
type Unpaired = compare.Unpaired

// DefaultThresholds are wide enough for test calls on a shared machine.
func DefaultThresholds() Thresholds {
	return Thresholds{Time: 250 * time.Millisecond, Jitter: 20 * time.Millisecond, Loss: 2, Relative: 50}
}

// Compare pairs the calls of two builds by what they are, and finds what the second does differently.
// It ignores what changes on every run, and what only one side's input can show.
func Compare(before, after Recorded, limits Thresholds) Comparison {
	return compare.Builds(before, after, limits)
}
