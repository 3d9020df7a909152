package decode

import (
	"os"
	"slices"
)

// Rereadable reports whether inputs can be read twice, which standard input and pipes cannot.
//
// Deprecated: plumbing between calltrace's own packages.
func Rereadable(paths ...string) bool {
	return !slices.ContainsFunc(paths, func(path string) bool {
		info, err := os.Stat(path)
		return path == "-" || err == nil && !info.Mode().IsRegular() && !info.IsDir()
	})
}
