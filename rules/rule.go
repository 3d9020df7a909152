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
	// Expected is what a correct client does, and Help how to get there.
	Expected, Help string

	check func(*pass)
}

// StrictSeverity describes the severity with Options.Strict.
func (r Rule) StrictSeverity() string {
	if r.Strict == 0 {
		return "the same"
	}
	return r.Strict.String()
}

var catalogue = slices.Concat(ackRules, receiptRules, shapeRules, identityRules, answerRules, declineRules,
	callingRules, endingRules, latencyRules, relayRules, silenceRules, keyRules)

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

	usual   Severity // without Options.Strict
	subject *correlate.Stanza
	side    side
	// The rest is the finding's part in a diagnosis: see problem.
	moment        correlate.Mark
	lasting       bool
	clause, brief string
}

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
	var verdict Verdict
	p := newPass(t, opts.Strict)
	for i := range catalogue {
		rule := &catalogue[i]
		if slices.Contains(opts.Disable, rule.ID) || t.Call.Stray && !appliesOutsideCalls(rule.ID) {
			continue
		}
		p.rule, p.finding, p.skipped = rule, nil, ""
		rule.check(p)
		switch {
		case p.finding != nil:
			verdict.Findings = append(verdict.Findings, *p.finding)
		case p.skipped != "":
			verdict.Skipped = append(verdict.Skipped, Skip{rule.ID, p.skipped})
		}
	}
	verdict.Findings = explain(verdict.Findings)
	verdict.Diagnosis = diagnose(t, verdict.Findings)
	verdict.Hints = p.hints()
	return verdict
}

func appliesOutsideCalls(id string) bool {
	switch id {
	case "ack-missing", "ack-wrong-id", "stream-error-ack", "receipt-unexpected", "multiple-actions",
		"envelope-invalid", "action-ids-missing", "stanza-refused":
		return true
	}
	return false
}
