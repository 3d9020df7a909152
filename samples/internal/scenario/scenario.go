// Package scenario is a table of scripted calls, each with what a correct
// analyzer must say about it.
package scenario

import (
	"slices"

	"github.com/calltrace/calltrace/samples/internal/synth"
)

// Scenario is one run of a client.
type Scenario struct {
	Name string
	// About describes it in one line.
	About string
	// Calls holds a verdict for each call, in order of first event. The verdicts
	// are for the capture with its key log, at default severities, on any seed.
	Calls  []Verdict
	Script func(*synth.World)
}

// Verdict is what an analyzer must say about one call. An error or a warning
// from a rule that it does not name is a false alarm.
type Verdict struct {
	// Direction and Outcome are spelled as in the JSON report.
	Direction, Outcome string
	// Diagnosis is the rule that explains the call. When it is empty, the call
	// must have no error.
	Diagnosis string
	// Must lists the rules that have to fire, the diagnosis among them.
	Must []string
	// May lists further rules that are allowed to.
	May []string
}

// All returns every scenario.
func All() []Scenario {
	return slices.Concat(Healthy(), silentCalls(), contentFaults(), keyFaults(), relayFaults(), signallingFaults(), inCallFaults(), groupFaults(), Build(1), Build(2))
}

// Find looks a scenario up by name.
func Find(name string) (Scenario, bool) {
	for _, s := range All() {
		if s.Name == name {
			return s, true
		}
	}
	return Scenario{}, false
}

// Record plays the scenario. The seed changes ids, keys, identities, packet
// sizes and timing by a few milliseconds, but not what anyone does.
func (s Scenario) Record(seed uint64) *synth.Trace { return synth.Record(seed, s.Script) }

func outgoing(outcome string) Verdict { return Verdict{Direction: "outgoing", Outcome: outcome} }
func incoming(outcome string) Verdict { return Verdict{Direction: "incoming", Outcome: outcome} }

var (
	answeredOut = outgoing("answered")
	answeredIn  = incoming("answered")
)

func (v Verdict) because(rule string) Verdict {
	v.Diagnosis = rule
	return v.must(rule)
}

func (v Verdict) must(rules ...string) Verdict {
	v.Must = slices.Concat(v.Must, rules)
	return v
}

func (v Verdict) may(rules ...string) Verdict {
	v.May = slices.Concat(v.May, rules)
	return v
}

// single is a scenario of one call, in the verdict's direction, on a
// connection of its own.
func single(name, about string, verdict Verdict, script func(call)) Scenario {
	return Scenario{Name: name, About: about, Calls: []Verdict{verdict}, Script: func(w *synth.World) {
		session(w, w.NewClient(synth.WebSocket), verdict.Direction == "outgoing", script)
	}}
}
