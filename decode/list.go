package decode

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// An Entry is the least that can be read as a trace: one file, a recording, or the files of a diagnostics folder.
type Entry struct {
	// Path is the file or the folder, for Open.
	Path string
	// KeyLogs are the key logs of its folder that may open it.
	KeyLogs []string
	// Incidental marks a file that was found in a folder and is named like something else, such
	// as README.md. It is no fault if it turns out not to be a trace.
	Incidental bool
	// Beside is another entry, a capture that seems by its name or place to be of the same run as this text.
	Beside string

	files []string
	// recorded is true for a recording, which is a whole trace.
	recorded bool
}

var (
	captureExtensions = []string{".pcap", ".pcapng", ".cap"}
	otherExtensions   = strings.Fields(".md .json .ndjson .csv .tsv .html .xml .yaml .yml .toml .png .jpg .svg .pdf .go .js .py .sh .parquet .wav .mp4 .mlow .frames")
)

// List returns the entries among files and folders, in the order given, each once. It reads no more
// than the start of a file. A path that cannot be read, or a folder with no entry, is listed too:
// opening it tells why. Split goes further, and joins the entries that are of one run.
func List(ctx context.Context, paths []string) []Entry {
	var l lister
	for _, path := range paths {
		before := l.found
		if !isFolder(path) {
			l.addFiles([]string{path}, false)
		} else if l.addFiles(Files(ctx, path), true); l.found == before {
			l.add(Entry{Path: path})
		}
	}
	markNeighbours(l.entries)
	return l.entries
}

type lister struct {
	entries []Entry
	// found counts entries, even those that were listed already.
	found  int
	listed map[string]bool
	keys   map[string]*folderKeys
}

func (l *lister) add(entry Entry) {
	if l.found++; l.listed == nil {
		l.listed = map[string]bool{}
	}
	if clean := filepath.Clean(entry.Path); !l.listed[clean] {
		l.listed[clean] = true
		l.entries = append(l.entries, entry)
	}
}

func (l *lister) addFiles(files []string, walked bool) {
	var recordings map[string][]string
	if walked {
		recordings = recordingsAmong(files)
	}
	for _, group := range groupDiagnostics(files, func(file string) (string, bool) { return file, isDiagnostics(file) }) {
		path := group[0]
		if members := recordings[filepath.Dir(path)]; members != nil {
			l.add(Entry{Path: filepath.Dir(path), recorded: true})
			continue
		}
		keys := l.keysOf(filepath.Dir(path))
		switch {
		case len(group) > 1:
			l.add(Entry{Path: filepath.Dir(path), files: group})
		case !keys.names[filepath.Base(path)]:
			entry := Entry{Path: path, files: group, Incidental: walked && slices.Contains(otherExtensions, extension(path))}
			if len(keys.names) > 0 && IsCapture(path) {
				entry.KeyLogs = keys.serving(path)
			}
			l.add(entry)
		}
	}
}

// groupDiagnostics gathers the streams of each diagnostics folder, which share their state and their
// clock. Every other file is a group of its own.
func groupDiagnostics[File any](files []File, describe func(File) (path string, isStream bool)) [][]File {
	var groups [][]File
	index := map[string]int{}
	for _, file := range files {
		path, isStream := describe(file)
		if at, found := index[filepath.Dir(path)]; found && isStream {
			groups[at] = append(groups[at], file)
			continue
		}
		if isStream {
			index[filepath.Dir(path)] = len(groups)
		}
		groups = append(groups, []File{file})
	}
	return groups
}

// markNeighbours pairs a text with the capture of its name, or with any in its folder if it is the only text there.
func markNeighbours(entries []Entry) {
	captures := map[string]string{} // by folder, and by path without extension
	texts := map[string]int{}
	isText := func(e Entry) bool { return !slices.Contains(captureExtensions, extension(e.Path)) }
	for _, e := range entries {
		if folder := filepath.Dir(e.Path); !isText(e) {
			captures[folder+string(filepath.Separator)], captures[withoutExt(e.Path)] = e.Path, e.Path
		} else if !e.Incidental && !e.recorded {
			texts[folder]++
		}
	}
	for i, e := range entries {
		if folder := filepath.Dir(e.Path); isText(e) && !e.recorded {
			if entries[i].Beside = captures[withoutExt(e.Path)]; entries[i].Beside == "" && texts[folder] <= 1 {
				entries[i].Beside = captures[folder+string(filepath.Separator)]
			}
		}
	}
}

// folderKeys are the key logs of one folder. One that is named after a capture serves only that
// capture, or a folder of pairs would take quadratic time.
type folderKeys struct {
	names  map[string]bool
	own    map[string][]string // by the capture's stem
	common []string
}

func (l *lister) keysOf(folder string) *folderKeys {
	if l.keys == nil {
		l.keys = map[string]*folderKeys{}
	}
	if l.keys[folder] == nil {
		l.keys[folder] = findKeys(folder)
	}
	return l.keys[folder]
}

func findKeys(folder string) *folderKeys {
	keys := &folderKeys{names: map[string]bool{}, own: map[string][]string{}}
	entries, _ := os.ReadDir(folder) // a folder that cannot be listed may still let its files be read
	entries = slices.DeleteFunc(entries, func(entry os.DirEntry) bool { return entry.IsDir() || isHidden(entry.Name()) })
	captures := map[string]bool{}
	for _, entry := range entries {
		if slices.Contains(captureExtensions, extension(entry.Name())) {
			captures[stem(entry.Name())] = true
		}
	}
	for _, entry := range entries {
		name, path := entry.Name(), filepath.Join(folder, entry.Name())
		if ext := extension(name); ext != ".keys" && (slices.Contains(captureExtensions, ext) || !IsKeyLog(path)) {
			continue
		}
		keys.names[name] = true
		switch owner := stem(name); {
		case captures[owner]:
			keys.own[owner] = append(keys.own[owner], path)
		case captures[stem(owner)]: // NAME.keys.log, or NAME.pcap.keys
			keys.own[stem(owner)] = append(keys.own[stem(owner)], path)
		default:
			keys.common = append(keys.common, path)
		}
	}
	return keys
}

func (k *folderKeys) serving(capture string) []string {
	if own := k.own[stem(capture)]; len(own) > 0 {
		return slices.Concat(own, k.common)
	}
	return k.common
}
