// Package render writes reports. Every format is drawn from one model, which holds no key, relay
// token or <enc> body. It decodes nothing and judges nothing.
//
//	report, err := render.NewReport(os.Stdout, render.Options{Format: "json"})
//	...
//	for call := range correlate.Calls(trace, correlate.Options{}) {
//		t := timeline.Build(call)
//		err = report.Add(t, rules.Check(t, rules.Options{}))
//		...
//	}
//	err = report.Finish(trace.Inputs(), trace.Notes())
package render
