// Package timeline tells a call as ordered, annotated steps, with its outcome, phases and timings,
// and compares the calls of two client builds. It judges nothing and draws nothing.
//
//	for call := range correlate.Calls(trace, correlate.Options{}) {
//		t := timeline.Build(call)
//		fmt.Println(t.Outcome, t.Story)
//	}
package timeline
