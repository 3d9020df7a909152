package decode

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/unpack"
)

// addArchive takes a zip or a tar file as it would the folder that it unpacks to.
func (t *Trace) addArchive(in *input) {
	defer in.close()
	archive, err := unpack.Open(in.reader, t.ctx.Err)
	if err != nil {
		t.unreadable(in.path, err)
		return
	}
	t.archives, t.archivePaths = append(t.archives, archive), append(t.archivePaths, in.path)
	before, notes := len(t.inputs), len(t.notes)
	for _, member := range archive.Members {
		path := filepath.Join(in.path, filepath.FromSlash(member.Name))
		switch {
		case slices.ContainsFunc(strings.Split(member.Name, "/"), func(name string) bool { return isHidden(name) || name == "__MACOSX" }):
			t.passOver(path, errHidden)
			continue
		case member.Err != nil:
			t.note(Note{Kind: Damage, At: Location{Input: path}, Text: cause(member.Err)})
		}
		if member.Content != nil {
			t.addFile(&input{path: path, folder: filepath.Dir(path), member: member.Content})
		}
	}
	if len(t.inputs) > before {
		return
	}
	if at := slices.IndexFunc(t.notes[notes:], func(n Note) bool { return n.Kind == Damage }); at >= 0 && in.folder == "" {
		t.notes[notes+at].Kind = Unreadable
	} else {
		t.refuse(in, errEmptyArchive)
	}
}
