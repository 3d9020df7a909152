package rules_test

import (
	"context"
	"fmt"

	"github.com/calltrace/calltrace/correlate"
	"github.com/calltrace/calltrace/decode"
	"github.com/calltrace/calltrace/rules"
	"github.com/calltrace/calltrace/timeline"
)

// A client's own Go test can assert that the trace of its test call has no errors.
// In a test, each fmt.Println is a t.Error.
func Example() {
	trace := decode.Open(context.Background(), []string{"../samples/never-rings.pcapng"}, decode.Options{})
	defer trace.Close()

	calls := 0
	for call := range correlate.Calls(trace, correlate.Options{}) {
		calls++
		for _, finding := range rules.Check(timeline.Build(call), rules.Options{}).Findings {
			if finding.Severity == rules.Error {
				fmt.Println(finding.Rule+":", finding.Message)
			}
		}
	}
	// A trace that could not be read has no errors either.
	if err := trace.Err(); err != nil || calls == 0 {
		fmt.Println("no call was checked:", err, trace.Notes())
	}
	// Output:
	// child-order: This client's <offer> has <capability> before <net>, which is the wrong order.
	// stanza-refused: The server refused this client's <offer> with error 439 (malformed offer).
}
