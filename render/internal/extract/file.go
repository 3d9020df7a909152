package extract

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

const (
	ownerOnly fs.FileMode = 0o600
	shareable fs.FileMode = 0o666 // before the umask
)

// replace has fill write a hidden file beside path, and gives it that name only once it is whole.
func replace(ctx context.Context, path string, mode fs.FileMode, fill func(*os.File) error) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("cannot write %s: it is not a regular file", path)
	}
	temporary := filepath.Join(filepath.Dir(path), ".calltrace-"+rand.Text())
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return describe(err, temporary, path)
	}
	if err = fill(file); err == nil {
		err = file.Sync()
	}
	for _, later := range []error{file.Close(), ctx.Err()} {
		if err == nil {
			err = later
		}
	}
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		_ = os.Remove(temporary) // the first error is the one to report
	}
	return describe(err, temporary, path)
}

// describe names the file that the user asked for, and not the temporary one.
func describe(err error, temporary, path string) error {
	var pathErr *fs.PathError
	var linkErr *os.LinkError
	switch {
	case errors.As(err, &pathErr) && pathErr.Path == temporary:
		return fmt.Errorf("cannot write %s: %w", path, pathErr.Err)
	case errors.As(err, &linkErr):
		return fmt.Errorf("cannot write %s: %w", path, linkErr.Err)
	}
	return err
}
