package decode

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/calltrace/calltrace/decode/internal/event"
)

// Files lists the files in a folder and below it, in the order of their names. It leaves out hidden
// files and folders, links to folders, which could loop, and pipes, which could wait for ever. What
// cannot be examined is listed, so that Open says why.
func Files(ctx context.Context, folder string) []string {
	return walk(ctx, folder, func(string, error) {})
}

// Unlisted counts, in a note for each reason, what Files and List leave out of the folders among paths.
func Unlisted(ctx context.Context, paths ...string) (notes []Note) {
	counts := map[error]int{}
	for _, path := range paths {
		if isFolder(path) {
			walk(ctx, path, func(leftOut string, why error) {
				if !isBookkeeping(leftOut) {
					counts[why]++
				}
			})
		}
	}
	add := func(n int, what string) {
		if n > 0 {
			notes = append(notes, Note{Kind: event.Advice, Text: "passed over " + event.Count(n, "path") + what})
		}
	}
	add(counts[errHidden], ", hidden by a dot at the start of the name")
	add(counts[errIrregular], " of a kind that could wait or loop: a pipe, a device or a link to a folder")
	return notes
}

var (
	errNoTrace      = errors.New("the folder holds no capture or log")
	errEmptyArchive = errors.New("the archive holds no capture or log")
	errHidden       = errors.New("is hidden")
	errIrregular    = errors.New("is a pipe, a device or a link to a folder")
)

// walk is Files, and tells leftOut of each thing that it leaves out.
func walk(ctx context.Context, folder string, leftOut func(path string, why error)) []string {
	var files []string
	// The trailing separator makes the walk follow a folder that is a link.
	root := folder + string(filepath.Separator)
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error { // errors are listed
		switch {
		case ctx.Err() != nil:
			return filepath.SkipAll
		case err != nil:
			files = append(files, filepath.Clean(path))
		case path != root && isHidden(entry.Name()):
			if leftOut(path, errHidden); entry.IsDir() {
				return filepath.SkipDir
			}
		case !entry.IsDir():
			if info, err := os.Stat(path); err != nil || info.Mode().IsRegular() {
				files = append(files, path)
			} else {
				leftOut(path, errIrregular)
			}
		}
		return nil
	})
	return files
}

func isHidden(name string) bool { return strings.HasPrefix(name, ".") }

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir() && path != "-"
}

// extension looks through a compressor's own.
func extension(path string) string { return strings.ToLower(filepath.Ext(uncompressedName(path))) }

func withoutExt(path string) string {
	path = uncompressedName(path)
	return strings.TrimSuffix(path, filepath.Ext(path))
}

func stem(path string) string { return withoutExt(filepath.Base(path)) }

func uncompressedName(path string) string {
	switch ext := filepath.Ext(path); ext {
	case ".gz", ".zst", ".xz", ".lz4", ".bz2":
		return strings.TrimSuffix(path, ext)
	}
	return path
}
