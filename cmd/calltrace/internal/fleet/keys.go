package fleet

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/calltrace/calltrace/decode"
)

// folderKeys are the key logs of one folder. One that is named after a capture serves only that
// capture, or a folder of pairs would take quadratic time.
type folderKeys struct {
	names  map[string]bool
	own    map[string][]string // by the capture's stem
	common []string
}

func findKeys(folder string) *folderKeys {
	keys := &folderKeys{names: map[string]bool{}, own: map[string][]string{}}
	entries, _ := os.ReadDir(folder) // a folder that cannot be listed may still let its files be read
	entries = slices.DeleteFunc(entries, func(entry os.DirEntry) bool { return entry.IsDir() || isHidden(entry) })
	captures := map[string]bool{}
	for _, entry := range entries {
		if slices.Contains(captureExtensions, extension(entry.Name())) {
			captures[stem(entry.Name())] = true
		}
	}
	for _, entry := range entries {
		name, path := entry.Name(), filepath.Join(folder, entry.Name())
		if ext := extension(name); ext != ".keys" && (slices.Contains(captureExtensions, ext) || !decode.IsKeyLog(path)) {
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
