package decode

import (
	"path/filepath"
	"slices"

	"github.com/calltrace/calltrace/decode/internal/logs/lines"
)

// A recording is a folder that `calltrace record` wrote, known by the first line of its log. Its
// files are one trace and share a clock, and nothing need be said of those that hold no call.
const recordedLog = "client.log"

func isRecording(folder string) bool {
	for _, name := range []string{recordedLog, recordedLog + ".gz"} {
		if _, head := headOf(filepath.Join(folder, name)); lines.IsRecorded(head) {
			return true
		}
	}
	return false
}

// markRecorded must see a log before it is read.
func (in *input) markRecorded() {
	if in.kind == logKind && in.rereadable() {
		head, _ := in.reader.Peek(sniffSize)
		in.recorded = lines.IsRecorded(head)
	}
}

// sharesClock reports whether a log was recorded together with the trace's captures.
func (t *Trace) sharesClock(log *input) bool {
	return log.recorded && !slices.ContainsFunc(t.inputs, func(in *input) bool {
		return in.kind == captureKind && filepath.Dir(in.path) != filepath.Dir(log.path)
	})
}

// isBookkeeping reports whether a file or folder is one that a recording keeps out of its trace.
func isBookkeeping(path string) bool {
	return isHidden(filepath.Base(path)) && isRecording(filepath.Dir(path))
}

// recordingsAmong gathers the files of each recording, by its folder.
func recordingsAmong(files []string) map[string][]string {
	recordings := map[string][]string{}
	for _, file := range files {
		if folder := filepath.Dir(file); uncompressedName(filepath.Base(file)) == recordedLog && isRecording(folder) {
			recordings[folder] = nil
		}
	}
	for _, file := range files {
		if members, found := recordings[filepath.Dir(file)]; found {
			recordings[filepath.Dir(file)] = append(members, file)
		}
	}
	return recordings
}

// isOfRecording tells a recording's files from others, such as reports that were saved beside them.
func isOfRecording(file string) bool {
	kind, head := headOf(file)
	return kind == captureKind || kind == keysKind || lines.IsRecorded(head)
}
