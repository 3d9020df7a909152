// Package unpack opens compressed streams and archives, within limits that keep a small file from
// filling the disk or the day.
package unpack

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/ulikunitz/xz"
)

const (
	// maxNesting counts archives and compressors alike: a zip of a tar.gz of a log.xz has four.
	maxNesting = 6
	// A stream may grow to freeSize plus maxRatio times its packed size. No gzip file passes that.
	freeSize = 256 << 20
	maxRatio = 2000
	// maxWindow is twice what zstd --long takes.
	maxWindow = 256 << 20

	// bufferSize lets a caller peek at a tar header, or at enough text to tell its kind.
	bufferSize = 4096
	// MagicSize is how many bytes IsCompressed needs.
	MagicSize = 10
)

// ErrLimit is wrapped by the errors of an input that is refused for its size or its depth.
var ErrLimit = errors.New("unpack it yourself and give the files that matter")

var (
	errNesting = fmt.Errorf("is packed more than the limit of %d times over; %w", maxNesting, ErrLimit)
	errRatio   = fmt.Errorf("unpacks to more than the limit of %d times its size; %w", maxRatio, ErrLimit)
)

type compressor struct {
	name   string
	magics []string
	open   func(io.Reader) (io.Reader, error)
}

var compressors = []compressor{
	{"gzip", []string{"\x1f\x8b"}, func(r io.Reader) (io.Reader, error) { return gzip.NewReader(r) }},
	{"xz", []string{"\xfd7zXZ"}, func(r io.Reader) (io.Reader, error) { return xz.NewReader(r) }},
	{"lz4", []string{"\x04\x22\x4d\x18", "\x02\x21\x4c\x18"}, func(r io.Reader) (io.Reader, error) { return lz4.NewReader(r), nil }},
	// pzstd begins with a skippable frame. Without concurrency the decoder needs no Close.
	{"zstd", []string{"\x28\xb5\x2f\xfd", "\x50\x2a\x4d\x18"}, func(r io.Reader) (io.Reader, error) {
		return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
	}},
	{"bzip2", []string{"BZh"}, func(r io.Reader) (io.Reader, error) { return bzip2.NewReader(r), nil }},
}

func compressorOf(head []byte) *compressor {
	for i, c := range compressors {
		for _, magic := range c.magics {
			// Text can begin with BZh, but not go on with a block's own mark.
			if bytes.HasPrefix(head, []byte(magic)) && (c.name != "bzip2" || bytes.HasSuffix(head, []byte("1AY&SY"))) {
				return &compressors[i]
			}
		}
	}
	return nil
}

// IsCompressed reports whether head is the start of a compressed stream.
func IsCompressed(head []byte) bool { return compressorOf(head) != nil }

// Decompress returns r's content with all compression undone. It waits for only a few bytes of it.
func Decompress(r io.Reader) (*bufio.Reader, error) {
	content, _, err := decompress(r, 0)
	return content, err
}

func decompress(r io.Reader, depth int) (content *bufio.Reader, newDepth int, err error) {
	packed := &counter{Reader: r}
	for r = packed; depth <= maxNesting; depth++ {
		content = bufio.NewReaderSize(r, bufferSize)
		head, err := content.Peek(MagicSize)
		if len(head) == 0 && !errors.Is(err, io.EOF) {
			return nil, depth, err
		}
		c := compressorOf(head)
		if c == nil {
			return content, depth, nil
		}
		inner, err := c.open(content)
		if err != nil {
			return nil, depth, c.damaged(err)
		}
		r = &inflated{counter: counter{Reader: inner}, packed: packed, by: c}
	}
	return nil, depth, errNesting
}

func (c *compressor) damaged(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF) {
		return fmt.Errorf("damaged %s data: cut short", c.name)
	}
	return fmt.Errorf("damaged %s data: %w", c.name, err)
}

type counter struct {
	io.Reader
	count int64
}

func (c *counter) Read(buffer []byte) (int, error) {
	n, err := c.Reader.Read(buffer)
	c.count += int64(n)
	return n, err
}

// inflated is a decompressor's output. Its first error is its last word, which not every library promises.
type inflated struct {
	counter
	packed *counter
	by     *compressor
	err    error
}

func (f *inflated) Read(buffer []byte) (n int, err error) {
	if f.err != nil {
		return 0, f.err
	}
	switch n, err = f.counter.Read(buffer); {
	case f.count > freeSize+maxRatio*f.packed.count:
		f.err = errRatio
	case err == nil, errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, ErrLimit):
		f.err = err
	default:
		f.err = f.by.damaged(err)
	}
	return n, f.err
}
