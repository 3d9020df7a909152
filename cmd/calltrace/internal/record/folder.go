package record

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// The files of a recording. The keys are named after the capture, so that it opens alone too.
const (
	logName     = "client.log"
	captureName = "capture.pcapng"
	keysName    = "capture.keys"
	// Hidden files are no part of the trace.
	untouchedName = ".untouched.pcapng"
	hooksName     = ".hooks"
	ignoreName    = ".gitignore"
)

// A folder is one that only its owner can enter.
type folder struct {
	name     string // as the user knows it
	absolute string
	created  bool
}

func makeFolder(name string, now time.Time) (*folder, error) {
	f := &folder{name: name}
	var err error
	if name == "" {
		err = f.createNumbered(now.Format("calltrace-20060102-150405"))
	} else {
		err = f.createOrTake()
	}
	if err == nil {
		f.absolute, err = filepath.Abs(f.name)
	}
	if err == nil {
		// A recording is usually made inside the client's repository.
		err = errors.Join(os.Chmod(f.name, 0o700), os.WriteFile(f.path(ignoreName), []byte("*\n"), 0o600))
	}
	if err != nil {
		if inner := errors.Unwrap(err); inner != nil {
			err = inner
		}
		return nil, fmt.Errorf("cannot record into %s: %w", f.name, err)
	}
	return f, nil
}

func (f *folder) createNumbered(base string) error {
	f.name, f.created = base, true
	for n := 2; ; n++ {
		if err := os.Mkdir(f.name, 0o700); !errors.Is(err, fs.ErrExist) {
			return err
		}
		f.name = fmt.Sprint(base, "-", n)
	}
}

func (f *folder) createOrTake() error {
	entries, err := os.ReadDir(f.name)
	if f.created = errors.Is(err, fs.ErrNotExist); f.created {
		return os.MkdirAll(f.name, 0o700)
	}
	if len(entries) > 0 {
		return errors.New("it is not empty, and a folder holds one recording")
	}
	return err
}

func (f *folder) path(name string) string { return filepath.Join(f.absolute, name) }

// discard takes back what was made for a client that did not start.
func (f *folder) discard() (err error) {
	if f == nil {
		return nil
	}
	for _, name := range []string{logName, keysName, hooksName, ignoreName} {
		err = errors.Join(err, os.RemoveAll(f.path(name)))
	}
	if f.created {
		err = errors.Join(err, os.Remove(f.absolute))
	}
	return err
}

func (f *folder) file(name string) *lazyFile { return &lazyFile{path: f.path(name)} }

// A lazyFile is created by its first write, since an empty capture is an unreadable one.
type lazyFile struct {
	path string
	file *os.File
}

func (l *lazyFile) Write(data []byte) (n int, err error) {
	if l.file == nil {
		if l.file, err = os.OpenFile(l.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
			return 0, err
		}
	}
	return l.file.Write(data)
}

func (l *lazyFile) Close() error {
	if l.file == nil {
		return nil
	}
	return l.file.Close()
}
