package decode

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Files lists the files in a folder and below it, in the order of their names. It leaves out hidden
// files and folders, links to folders, which could loop, and pipes, which could wait for ever. What
// cannot be examined is listed, so that Open says why.
func Files(ctx context.Context, folder string) []string {
	var files []string
	// The trailing separator makes the walk follow a folder that is a link.
	root := folder + string(filepath.Separator)
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error { // errors are listed
		switch hidden := err == nil && path != root && isHidden(entry); {
		case ctx.Err() != nil:
			return filepath.SkipAll
		case hidden && entry.IsDir():
			return filepath.SkipDir
		case err != nil:
			files = append(files, filepath.Clean(path))
		case !hidden && !entry.IsDir():
			if info, err := os.Stat(path); err != nil || info.Mode().IsRegular() {
				files = append(files, path)
			}
		}
		return nil
	})
	return files
}

var errNoTrace = errors.New("the folder holds no capture or log")

func isHidden(entry fs.DirEntry) bool { return strings.HasPrefix(entry.Name(), ".") }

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

func uncompressedName(path string) string { return strings.TrimSuffix(path, ".gz") }
