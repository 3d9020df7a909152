// Package render writes what package rules found. Every format is drawn from one model, which holds
// no key, relay token or <enc> body.
//
//	report, err := render.NewReport(os.Stdout, render.Options{Format: "json"})
//	...
//	analysis, err := rules.Analyze(ctx, paths, rules.AnalyzeOptions{
//		Each: func(call rules.Judged) error { return report.Add(call.Timeline, call.Verdict) },
//	})
//	...
//	err = report.Finish(analysis.Inputs, analysis.Notes)
//
// Dissect and Extract take paths, because they need a trace's events as well as its calls. They
// read it through rules.Analyze too.
package render
