// Package corpustest finds the traces with known answers that are kept outside the repository.
package corpustest

import (
	"os"
	"testing"
)

// Dir returns the folder that CALLTRACE_CORPUS names, and skips the test if that is not set.
func Dir(tb testing.TB) string {
	tb.Helper()
	dir := os.Getenv("CALLTRACE_CORPUS")
	if dir == "" {
		tb.Skip("CALLTRACE_CORPUS is not set")
	}
	if _, err := os.Stat(dir); err != nil {
		tb.Fatalf("CALLTRACE_CORPUS: %v", err)
	}
	return dir
}
