package rules_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/calltrace/calltrace/rules"
)

// A client's own Go test can assert that the trace of its test call has no errors.
func ExampleAnalyze() {
	analysis, err := rules.Analyze(context.Background(), []string{"../samples/never-rings.pcapng"}, rules.AnalyzeOptions{})
	if err != nil {
		fmt.Println(err)
	}
	for _, finding := range analysis.Errors() {
		fmt.Println(finding)
	}
	// Output:
	// error[child-order]: This client's <offer> has <capability> before <net>, which is the wrong order.
	// error[stanza-refused]: The server refused this client's <offer> with error 439 (malformed offer).
}

// A log beside a capture gives it stanzas, and each call with an error has one diagnosis.
func ExampleAnalyze_diagnosis() {
	analysis, _ := rules.Analyze(context.Background(), []string{"../samples/unkeyed.pcap", "../samples/unkeyed.log"}, rules.AnalyzeOptions{})
	for _, call := range analysis.Calls {
		fmt.Println(call.Outcome, call.Diagnosis.Rule, call.Diagnosis.Basis)
	}
	// Output: answered one-way-media symptom
}

// With Each, no call is kept, so a trace can be of any size.
func ExampleAnalyze_streaming() {
	_, err := rules.Analyze(context.Background(), []string{"../samples/builds/v1"}, rules.AnalyzeOptions{
		Call: "#1",
		Each: func(call rules.Judged) error {
			fmt.Println(call.Outcome, len(call.Findings))
			return nil
		},
	})
	fmt.Println(err)
	// Output:
	// answered 0
	// <nil>
}

// A trace that shows no call has no errors either, so that is an error of its own.
func ExampleAnalyze_nothingChecked() {
	_, err := rules.Analyze(context.Background(), []string{"../samples/healthy.pcapng"}, rules.AnalyzeOptions{Call: "FFFF"})
	fmt.Println(errors.Is(err, rules.ErrNoCall))
	_, err = rules.Analyze(context.Background(), []string{"no-such.log"}, rules.AnalyzeOptions{})
	fmt.Println(errors.Is(err, rules.ErrUnreadable))
	// Output:
	// true
	// true
}
