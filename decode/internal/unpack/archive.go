package unpack

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"slices"
	"strings"
)

// Limits on one archive, with those inside it.
const (
	maxSize    = 2 << 30
	maxMembers = 10_000
)

var (
	errSize    = fmt.Errorf("unpacks to more than the limit of %d GiB; %w", maxSize>>30, ErrLimit)
	errMembers = fmt.Errorf("has more than the limit of %d members; %w", maxMembers, ErrLimit)
)

// An Archive is the members of a zip or a tar file, decompressed into one private temporary file so
// that they can be read side by side, and more than once. No member's name is ever used as a path.
type Archive struct {
	// Members are in the order of their names. Those of an inner archive stand in its place.
	Members []Member

	spool   *os.File
	size    int64
	entries int
	stopped func() error
}

// A Member is one file of an Archive.
type Member struct {
	// Name is a relative path with forward slashes. It is "" for damage to the archive itself.
	Name string
	// Content is as much as could be read, and Err says why that is not all.
	Content *io.SectionReader
	Err     error
}

// IsArchive reports whether content that begins with head is a zip or a tar file.
func IsArchive(head []byte) bool { return isZip(head) || isTar(head) }

func isZip(head []byte) bool {
	return bytes.HasPrefix(head, []byte("PK\x03\x04")) || bytes.HasPrefix(head, []byte("PK\x05\x06"))
}

// isTar recognises the POSIX and the GNU header.
func isTar(head []byte) bool {
	const magicOffset = 257
	magic := head[min(len(head), magicOffset):]
	return bytes.HasPrefix(magic, []byte("ustar\x00")) || bytes.HasPrefix(magic, []byte("ustar  \x00"))
}

// Open unpacks an archive, and gives up as soon as stopped returns an error. The caller must Close it.
func Open(content *bufio.Reader, stopped func() error) (*Archive, error) {
	spool, err := os.CreateTemp("", "calltrace-*")
	if err != nil {
		return nil, fmt.Errorf("cannot be unpacked without a temporary file: %s", errors.Unwrap(err).Error())
	}
	// Members may hold keys. Where an open file can lose its name, not even a crash leaves them behind.
	_ = os.Remove(spool.Name())
	a := &Archive{spool: spool, stopped: stopped}
	if err := a.expand("", content, 1); err != nil {
		a.Close()
		return nil, err
	}
	slices.SortStableFunc(a.Members, func(a, b Member) int { return strings.Compare(a.Name, b.Name) })
	return a, nil
}

// Close discards the members' content.
func (a *Archive) Close() {
	_ = a.spool.Close() // nothing in it is kept
	_ = os.Remove(a.spool.Name())
}

// expand adds the members of an archive. Its error is one that ends the whole unpacking.
func (a *Archive) expand(name string, content *bufio.Reader, depth int) error {
	read := a.readTar
	if head, _ := content.Peek(MagicSize); isZip(head) {
		read = a.readZip
	}
	return a.keep(Member{Name: name, Err: read(name, content, depth)})
}

// keep adds a member that has content or an error of its own.
func (a *Archive) keep(member Member) error {
	if errors.Is(member.Err, ErrLimit) {
		return member.Err
	}
	if member.Content != nil || member.Err != nil {
		a.Members = append(a.Members, member)
	}
	return a.stopped()
}

func (a *Archive) readTar(parent string, content io.Reader, depth int) error {
	for reader := tar.NewReader(content); ; {
		header, err := reader.Next()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil && !errors.Is(err, tar.ErrInsecurePath):
			return err
		}
		if err := a.admit(1, header.Size); err != nil {
			return err
		}
		switch name := join(parent, header.Name); header.Typeflag {
		case tar.TypeDir, tar.TypeXGlobalHeader:
		case tar.TypeReg, tar.TypeGNUSparse:
			err = a.add(name, reader, depth)
		default:
			err = a.keep(Member{Name: name, Err: errors.New("is a link or a device")})
		}
		if err != nil && !errors.Is(err, tar.ErrInsecurePath) {
			return err
		}
	}
}

func (a *Archive) readZip(parent string, content io.Reader, depth int) error {
	// The list of members is at the end.
	packed, err := a.store(content)
	if err != nil {
		return err
	}
	reader, err := zip.NewReader(packed, packed.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return errors.New("the zip file is cut short or damaged")
	}
	var declared int64
	for _, file := range reader.File {
		declared += int64(min(file.UncompressedSize64, maxSize+1))
	}
	if err := a.admit(len(reader.File), declared); err != nil {
		return err
	}
	for _, file := range reader.File {
		const encrypted = 1
		name := join(parent, file.Name)
		member, err := file.Open()
		switch {
		case file.FileInfo().IsDir():
			continue
		case file.Flags&encrypted != 0:
			err = a.keep(Member{Name: name, Err: errors.New("is locked with a password; unpack it first")})
		case err != nil:
			err = a.keep(Member{Name: name, Err: fmt.Errorf("%w; unpack it first", err)})
		default:
			err = a.add(name, member, depth)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// admit refuses members by what their headers declare, before any is unpacked.
func (a *Archive) admit(members int, size int64) error {
	if a.entries += members; a.entries > maxMembers {
		return errMembers
	}
	if size > maxSize-a.size {
		return errSize
	}
	return nil
}

func (a *Archive) add(name string, packed io.Reader, depth int) error {
	content, depth, err := decompress(packed, depth)
	if err != nil {
		return a.keep(Member{Name: name, Err: err})
	}
	// An inner archive is stored whole first, since its members go to the same file.
	stored, err := a.store(content)
	content = bufio.NewReaderSize(io.NewSectionReader(stored, 0, stored.Size()), bufferSize)
	if head, _ := content.Peek(bufferSize); err == nil && IsArchive(head) {
		if depth == maxNesting {
			return errNesting
		}
		return a.expand(name, content, depth+1)
	}
	return a.keep(Member{Name: name, Content: stored, Err: err})
}

// store appends content to the spool, and returns as much as it could read.
func (a *Archive) store(content io.Reader) (*io.SectionReader, error) {
	const step = 8 << 20
	start := a.size
	var err error
	for err == nil {
		var n int64
		n, err = io.CopyN(a.spool, content, step)
		if a.size += n; a.size > maxSize {
			err = errSize
		} else if err == nil {
			err = a.stopped()
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return io.NewSectionReader(a.spool, start, a.size-start), err
}

// join keeps a name that climbs or is absolute under its parent, where a report can show it.
func join(parent, name string) string {
	return path.Join(parent, path.Clean("/" + strings.ReplaceAll(name, `\`, "/"))[1:])
}
