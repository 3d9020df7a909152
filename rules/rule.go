package rules

import (
	"slices"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/timeline"
)

// Severity ranks a finding. A greater one is worse.
type Severity int

// The severities.
const (
	// Note is something that official or working clients do too.
	Note Severity = iota + 1
	// Warning is against the spec, but calls survive it.
	Warning
	// Error breaks calls or is plainly a bug.
	Error
)

func (s Severity) String() string {
	switch s {
	case Note:
		return "note"
	case Warning:
		return "warning"
	case Error:
		return "error"
	}
	return "none"
}

// Party is whose fault a finding is.
type Party string

// The parties.
const (
	Client  Party = "client"
	Peer    Party = "peer"
	Server  Party = "server"
	Relay   Party = "relay"
	Network Party = "network"
	// Unclear is for a symptom that the trace cannot pin on anyone.
	Unclear Party = "unclear"
)

// A Rule is one check, with all the text that explains it.
type Rule struct {
	ID string
	// Spec is the wacrg page, such as "SIG-07".
	Spec string
	// Finds says when the rule fires, and Why what that does to a call.
	Finds, Why string
	// Default describes the severity without Options.Strict.
	Default string
	// Strict is the least severity with Options.Strict: Error for a MUST, Warning for a SHOULD, and
	// 0 where the spec is silent.
	Strict Severity
	// Allows lists what looks like the fault but is not.
	Allows string
	// Grounds says what the rule rests on, where that is neither the spec nor many reports.
	Grounds string
	// Expected is what a correct client does, and Help how to get there.
	Expected, Help string

	// outsideCalls has the rule look at stanzas that belong to no call, too.
	outsideCalls bool
	// needs is the evidence without which the rule is listed as not checked.
	needs []need
	role  role
	// habit marks what stock clients do in every call, which must not head the findings of one that went wrong.
	habit bool
	// is puts the rule's finding into the groups of effects that others can explain, and explains
	// says what it explains itself.
	is       effect
	explains []link
	// further names the input that would show the cause, for a rule whose finding can be a symptom.
	further func(*pass) string
	// since is the Edition that added the rule, or 0 for the first.
	since int
	check func(*pass)
	// checkEnds runs first where the trace has both ends of the call, whatever else it lacks.
	checkEnds func(*pass)
}

// Edition goes up with each release in which the rules find more, so that a comparison can tell a
// new fault from a new check.
const Edition = 2

// Needs lists in words what a trace must show for the rule to be checked.
func (r Rule) Needs() []string {
	var words []string
	for _, n := range r.needs {
		words = append(words, n.words)
	}
	return words
}

// StrictSeverity describes the severity with Options.Strict.
func (r Rule) StrictSeverity() string {
	if r.Strict == 0 {
		return "the same"
	}
	return r.Strict.String()
}

var catalogue = slices.Concat(ackRules, receiptRules, shapeRules, identityRules, answerRules, declineRules,
	callingRules, deviceRules, deliveryRules, videoRules, controlRules, groupRules, rekeyRules,
	endingRules, latencyRules, relayRules, keepaliveRules, silenceRules, lossRules, keyRules,
	soundRules, pictureRules, receptionRules, pacingRules)

// All returns every rule, grouped by subject.
func All() []Rule { return slices.Clone(catalogue) }

// Find returns the rule with an id.
func Find(id string) (Rule, bool) {
	i := slices.IndexFunc(catalogue, func(rule Rule) bool { return rule.ID == id })
	if i < 0 {
		return Rule{}, false
	}
	return catalogue[i], true
}

// Options are the choices of Check.
type Options struct {
	// Strict applies the letter of the spec: each broken MUST is an error, each broken SHOULD a warning.
	Strict bool
	// Disable lists the ids of rules not to run.
	Disable []string
}

// A Verdict is what the rules make of one call.
type Verdict struct {
	// Findings are worst first, and each is followed by those that it explains.
	Findings []Finding
	Skipped  []Skip
	// Diagnosis is nil when no finding is an error.
	Diagnosis *Diagnosis
	// Hints are things that are no fault on the wire, but known to matter when a call sounds wrong.
	Hints []string
	// Both is the verdict on the two ends together, where the timeline has both.
	Both *JointVerdict
}

// A Finding is one broken rule. Repeats of a mistake are one Finding with more Evidence.
type Finding struct {
	Rule     string
	Severity Severity
	Fault    Party
	// Message says what happened, as one sentence.
	Message        string
	Expected, Help string
	Spec           string
	Evidence       []Evidence
	// Count is how often it happened. Evidence covers only the first few.
	Count int
	// CausedBy is the id of the finding that explains this one, or "".
	CausedBy string
	// Since is the first Edition that could make this finding, or 0 for the first of all.
	Since int

	rule *Rule
	// first is the occurrence that the finding is worded from. Its severity is that without Options.Strict.
	first problem
	// unproven is true when CausedBy fits, but the trace does not prove it.
	unproven bool
	// loss is what the other end shows to be behind the finding, or nil.
	loss *timeline.Loss
}

// String gives the finding in one line, as "error[ack-missing]: This client never acked…".
func (f Finding) String() string { return f.Severity.String() + "[" + f.Rule + "]: " + f.Message }

// Evidence is one place in the trace that shows a finding.
type Evidence struct {
	correlate.Mark
	// Stanza is nil for a packet.
	Stanza *correlate.Stanza
	// Dir is the direction of a packet that is Primary.
	Dir   decode.Direction
	Label string
	// Primary marks the fault itself. The rest is context.
	Primary bool
}

// A Skip is a rule that the trace cannot decide.
type Skip struct{ Rule, Reason string }

// Check runs every rule on a call.
func Check(t *timeline.Timeline, opts Options) Verdict {
	if t.Both != nil {
		return checkBoth(t, opts)
	}
	return checkEnd(t, opts)
}

func checkEnd(t *timeline.Timeline, opts Options) Verdict {
	var verdict Verdict
	p := newPass(t, opts.Strict)
	for i := range catalogue {
		rule := &catalogue[i]
		if slices.Contains(opts.Disable, rule.ID) || t.Call.Stray && !rule.outsideCalls {
			continue
		}
		p.rule, p.finding, p.skipped = rule, nil, ""
		if t.Both != nil && rule.checkEnds != nil {
			rule.checkEnds(p)
		}
		if p.hasAll(rule.needs) {
			rule.check(p)
		}
		switch {
		case p.finding != nil:
			verdict.Findings = append(verdict.Findings, *p.finding)
		case p.skipped != "":
			verdict.Skipped = append(verdict.Skipped, Skip{rule.ID, p.skipped})
		}
	}
	verdict.Findings = p.explain(p.withOtherEnd(verdict.Findings))
	// Where the cause of the trouble is named, a hint would only compete with it.
	if verdict.Diagnosis = p.diagnose(verdict.Findings); verdict.Diagnosis == nil || verdict.Diagnosis.Basis == Survived {
		verdict.Hints = p.hints()
	}
	return verdict
}
