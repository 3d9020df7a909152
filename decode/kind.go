package decode

import (
	"os"

	"github.com/calltrace/calltrace/decode/internal/logs"
)

// IsKeyLog reports whether a regular file starts as a key log does.
func IsKeyLog(path string) bool { return kindOf(path) == keysKind }

// IsCapture reports whether a regular file starts as a packet capture does.
func IsCapture(path string) bool { return kindOf(path) == captureKind }

func kindOf(path string) string {
	kind, _ := headOf(path)
	return kind
}

// isDiagnostics reports whether a file is a stream of meowcaller's diagnostics folder.
func isDiagnostics(path string) bool {
	if extension(path) != ".jsonl" {
		return false
	}
	_, head := headOf(path)
	return logs.IsDiagStream(stem(path), head)
}

func (in *input) isDiagnostics() bool {
	if extension(in.path) != ".jsonl" || !in.rereadable() {
		return false
	}
	head, _ := in.reader.Peek(sniffSize)
	return logs.IsDiagStream(stem(in.path), head)
}

// headOf returns the kind and the first bytes of a file's content. What cannot be read has neither.
func headOf(path string) (kind string, head []byte) {
	// Opening a named pipe would wait, and reading it would take its data.
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return "", nil
	}
	file, err := os.Open(path)
	if err != nil {
		return "", nil
	}
	defer func() { _ = file.Close() }()
	content, kind, err := sniff(file, false)
	if err != nil {
		return "", nil
	}
	head, _ = content.Peek(sniffSize)
	return kind, head
}
