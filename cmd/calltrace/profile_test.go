package main

import (
	"io"
	"os"
	"path/filepath"
	"testing"

	"github.com/calltrace/calltrace/render"
	"github.com/calltrace/calltrace/rules"
)

// BenchmarkAnalyze analyzes each file that matches $CALLTRACE_BENCH. Its profile is default.pgo.
func BenchmarkAnalyze(b *testing.B) {
	paths, _ := filepath.Glob(os.Getenv("CALLTRACE_BENCH"))
	if len(paths) == 0 {
		paths, _ = filepath.Glob("../../samples/*.pcapng")
	}
	for _, path := range paths {
		b.Run(filepath.Base(path), func(b *testing.B) {
			for b.Loop() {
				report, err := render.NewReport(io.Discard, render.Options{Format: "ndjson"})
				if err == nil {
					_, err = rules.Analyze(b.Context(), []string{path}, rules.AnalyzeOptions{
						Each: func(call rules.Judged) error { return report.Add(call.Timeline, call.Verdict) },
					})
				}
				if err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
