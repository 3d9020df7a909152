// Package fleet finds the traces among many files, and works on them in parallel but in order.
package fleet

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/decode"
)

// A Trace is a file, or a diag folder, that is analyzed alone.
type Trace struct {
	Path string
	// KeyLogs are the key logs of its folder that may serve it.
	KeyLogs []string
	// Incidental marks a file that was found in a folder and is named like something else, such
	// as README.md. It is no fault if it turns out not to be a trace.
	Incidental bool
}

var (
	captureExtensions = []string{".pcap", ".pcapng", ".cap"}
	otherExtensions   = strings.Fields(".md .json .ndjson .csv .tsv .html .xml .yaml .yml .toml .png .jpg .svg .pdf .go .js .py .sh .parquet")
	// diagStreams are files that meowcaller's --diagdump writes beside xmpp.jsonl.
	diagStreams = []string{"meta", "relay", "keying", "stun", "rtp", "media_in", "media_out"}
)

// List returns the traces in the order of paths, and those of a folder in the order of their names.
// A path that cannot be read, or a folder with nothing in it, is listed too: opening it tells why.
func List(ctx context.Context, paths []string) []Trace {
	l := lister{ctx: ctx, listed: map[string]bool{}, keys: map[string]*folderKeys{}}
	for _, path := range paths {
		before := l.found
		if info, err := os.Stat(path); err != nil || !info.IsDir() {
			l.file(path, false)
		} else if l.folder(path); l.found == before {
			l.add(Trace{Path: path})
		}
	}
	return l.traces
}

type lister struct {
	ctx    context.Context
	traces []Trace
	// found counts traces, even those that were listed already.
	found  int
	listed map[string]bool
	keys   map[string]*folderKeys
}

func (l *lister) add(trace Trace) {
	l.found++
	if clean := filepath.Clean(trace.Path); !l.listed[clean] {
		l.listed[clean] = true
		l.traces = append(l.traces, trace)
	}
}

func (l *lister) folder(path string) {
	entries, err := os.ReadDir(path)
	if err != nil || isDiag(entries) {
		l.add(Trace{Path: filepath.Clean(path)})
		return
	}
	for _, entry := range entries {
		child := filepath.Join(path, entry.Name())
		switch {
		case l.ctx.Err() != nil || isHidden(entry):
		case entry.IsDir():
			l.folder(child)
		default:
			// A link to a folder could loop, and a named pipe could wait for ever.
			if info, err := os.Stat(child); err != nil || info.Mode().IsRegular() {
				l.file(child, true)
			}
		}
	}
}

func (l *lister) file(path string, walked bool) {
	folder, name := filepath.Dir(path), filepath.Base(path)
	keys := l.keys[folder]
	if keys == nil {
		keys = findKeys(folder)
		l.keys[folder] = keys
	}
	if keys.names[name] {
		return
	}
	trace := Trace{Path: path, Incidental: walked && slices.Contains(otherExtensions, extension(name))}
	if len(keys.names) > 0 && decode.IsCapture(path) {
		trace.KeyLogs = keys.serving(name)
	}
	l.add(trace)
}

func isHidden(entry os.DirEntry) bool { return strings.HasPrefix(entry.Name(), ".") }

func isDiag(entries []os.DirEntry) bool {
	const enough = 3
	streams := 0
	for _, entry := range entries {
		switch name := stem(entry.Name()); {
		case extension(entry.Name()) != ".jsonl":
		case name == "xmpp":
			return true
		case slices.Contains(diagStreams, name):
			streams++
		}
	}
	return streams >= enough
}

func extension(name string) string {
	return strings.ToLower(filepath.Ext(strings.TrimSuffix(name, ".gz")))
}

func stem(name string) string {
	name = strings.TrimSuffix(name, ".gz")
	return strings.TrimSuffix(name, filepath.Ext(name))
}
