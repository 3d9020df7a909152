package decode

import (
	"context"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// rotationGap is the longest pause between two files of one capture.
const rotationGap = time.Minute

// A piece is an Entry, with what reading it alone has shown.
type piece struct {
	paths []string
	// folder and stem say where it lies. A diagnostics folder lies in its parent.
	folder, stem string
	captured     bool
	start, end   time.Time
	// calls has the call-ids in its stanzas, each with whether the offer is there too.
	calls map[string]bool
	// offers has the direction of each offer.
	offers map[offerName]Direction
	// joined leads to the piece that stands for its trace.
	joined *piece
}

// An offerName is the same at both ends of a call.
type offerName struct{ callID, creator, stanzaID string }

// Split sorts the files of a folder into separate traces, each a list of paths for Open. A capture
// and a log are one trace if they show the same call, as are the parts of a rotated file and the two ends of a call; other
// runs stay apart even if they overlap in time. A recording is a trace of its own. Key logs go with the traces in their own folder, or
// with all if they lie elsewhere. Files that are no trace are left out. It reads each file once.
func Split(ctx context.Context, files []string, opts Options) [][]string {
	opts.Progress = nil
	recordings := recordingsAmong(files)
	files = slices.DeleteFunc(slices.Clone(files), func(file string) bool { return recordings[filepath.Dir(file)] != nil })
	var keyLogs []string
	captureFolders := map[string]bool{}
	kinds := map[string]string{}
	files = slices.DeleteFunc(files, func(file string) bool {
		switch kinds[file] = kindInFolder(file); kinds[file] {
		case keysKind:
			keyLogs = append(keyLogs, file)
		case captureKind:
			captureFolders[filepath.Dir(file)] = true
		}
		return kinds[file] == keysKind || kinds[file] == ""
	})
	withKeys := func(paths []string) []string {
		return slices.Concat(paths, slices.DeleteFunc(slices.Clone(keyLogs), func(keyLog string) bool {
			folder := filepath.Dir(keyLog)
			return captureFolders[folder] && !slices.ContainsFunc(paths, func(path string) bool { return within(folder, path) })
		}))
	}
	var l lister
	l.addFiles(files, true)
	var pieces []*piece
	for _, entry := range l.entries {
		p := &piece{paths: entry.files, folder: filepath.Dir(entry.Path), stem: stem(entry.Path)}
		p.captured = kinds[entry.Path] == captureKind || kinds[entry.Path] == archiveKind
		if len(files) > 1 || kinds[entry.Path] == logKind {
			p.survey(ctx, withKeys(entry.files), opts)
		}
		if len(p.paths) > 0 {
			pieces = append(pieces, p)
		}
	}
	joinPieces(pieces)

	var traces [][]string
	index := map[*piece]int{}
	for _, p := range pieces {
		if _, found := index[p.root()]; !found {
			index[p.root()], traces = len(traces), append(traces, nil)
		}
		traces[index[p.root()]] = append(traces[index[p.root()]], p.paths...)
	}
	for i := range traces {
		traces[i] = withKeys(traces[i])
	}
	for _, folder := range slices.Sorted(maps.Keys(recordings)) {
		traces = append(traces, slices.DeleteFunc(recordings[folder], func(file string) bool { return !isOfRecording(file) }))
	}
	return traces
}

func within(folder, path string) bool {
	rest, err := filepath.Rel(folder, path)
	return err == nil && filepath.IsLocal(rest)
}

// kindInFolder has a file that cannot be opened pass for a capture, so that Open names it.
func kindInFolder(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return captureKind
	}
	_ = file.Close() // only opened
	return kindOf(path)
}

// survey reads the piece, and drops the files that are no trace.
func (p *piece) survey(ctx context.Context, withKeys []string, opts Options) {
	p.calls, p.offers = map[string]bool{}, map[offerName]Direction{}
	trace := Open(ctx, withKeys, opts)
	defer trace.Close()
	for ev := range trace.Events() {
		if ev.Kind != Stanza || ev.Node.Tag != "call" {
			continue
		}
		for _, action := range ev.Node.Children {
			if id := action.Attr("call-id"); id != "" {
				p.calls[id] = p.calls[id] || strings.HasPrefix(action.Tag, "offer")
				if action.Tag == "offer" {
					p.offers[offerName{id, action.Attr("call-creator"), ev.Node.Attr("id")}] = ev.Dir
				}
			}
		}
	}
	var readable []string
	for _, in := range trace.Inputs() {
		readable = append(readable, in.Path)
		if p.start.IsZero() || !in.Start.IsZero() && in.Start.Before(p.start) {
			p.start = in.Start
		}
		if in.End.After(p.end) {
			p.end = in.End
		}
	}
	if !p.captured { // a capture stays even if it is damaged, which must be said
		p.paths = readable
	}
}

func (p *piece) root() *piece {
	for p.joined != nil {
		p = p.joined
	}
	return p
}

func joinPieces(pieces []*piece) {
	showing := map[string][]*piece{}
	for _, p := range pieces {
		for id := range p.calls {
			showing[id] = append(showing[id], p)
		}
	}
	for _, p := range pieces {
		for _, id := range slices.Sorted(maps.Keys(p.calls)) {
			p.joinNearest(showing[id], func(other *piece) bool {
				return !p.captured && other.captured || !p.calls[id] && other.calls[id] && p.captured == other.captured
			})
		}
		if p.captured && len(p.calls) == 0 {
			p.joinUnkeyed(pieces)
		}
	}
	for _, p := range pieces {
		for offer, dir := range p.offers {
			p.joinNearest(showing[offer.callID], func(other *piece) bool {
				otherDir, found := other.offers[offer]
				return found && otherDir != dir
			})
		}
	}
}

// joinUnkeyed finds the rest of a capture that shows no stanza: its log, or the file before it.
func (p *piece) joinUnkeyed(pieces []*piece) {
	isLog := func(other *piece) bool { return !other.captured && len(other.calls) > 0 }
	beside := slices.DeleteFunc(slices.Clone(pieces), func(other *piece) bool { return other.folder != p.folder || !isLog(other) })
	// A log may have no date, or another clock, so its place says more than its time.
	_ = p.joinNearest(beside, func(log *piece) bool { return log.stem == p.stem || len(beside) == 1 }) ||
		p.joinNearest(pieces, func(other *piece) bool {
			return isLog(other) && (other.folder == p.folder || other.stem == p.stem && len(beside) == 0) &&
				other.start.Before(p.end) && p.start.Before(other.end)
		}) ||
		p.joinNearest(pieces, func(other *piece) bool {
			gap := p.start.Sub(other.end)
			return other.captured && other.folder == p.folder && gap >= 0 && gap <= rotationGap
		})
}

// joinNearest joins p to those of the fitting candidates that lie nearest to it, and reports whether there was one.
func (p *piece) joinNearest(candidates []*piece, fits func(*piece) bool) bool {
	var nearest []*piece
	best := 0
	for _, other := range candidates {
		if other == p || !fits(other) {
			continue
		}
		score := 1
		if other.folder == p.folder {
			score += 2
		}
		if other.stem == p.stem {
			score++
		}
		if score > best {
			nearest, best = nil, score
		}
		if score == best {
			nearest = append(nearest, other)
		}
	}
	for _, other := range nearest {
		if a, b := p.root(), other.root(); a != b {
			a.joined = b
		}
	}
	return best > 0
}
