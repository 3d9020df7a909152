package decode

import "os"

// IsKeyLog reports whether a regular file starts as a key log does.
func IsKeyLog(path string) bool { return kindOf(path) == keysKind }

// IsCapture reports whether a regular file starts as a packet capture does.
func IsCapture(path string) bool { return kindOf(path) == captureKind }

func kindOf(path string) string {
	// Opening a named pipe would wait, and reading it would take its data.
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer func() { _ = file.Close() }()
	_, kind, _ := sniff(file, false) // what cannot be read has no kind
	return kind
}
