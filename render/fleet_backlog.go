package render

import (
	"bytes"
	"fmt"
	"io"
	"os"
)

// backlogMemory is how much of one trace's output waits in memory. Many traces can be waiting.
const backlogMemory = 256 << 10

// A backlog holds the output of one trace of a fleet until those before it have been written.
type backlog struct {
	file *os.File
	size int64
	tail bytes.Buffer
}

func (b *backlog) Write(data []byte) (int, error) {
	if b.tail.Write(data); b.tail.Len() > backlogMemory {
		if err := b.spill(); err != nil {
			return 0, fmt.Errorf("cannot hold the report in a temporary file: %w", err)
		}
	}
	return len(data), nil
}

func (b *backlog) spill() (err error) {
	if b.file == nil {
		if b.file, err = os.CreateTemp("", "calltrace-fleet-"); err != nil {
			return err
		}
		_ = os.Remove(b.file.Name()) // fails on Windows, where drain does it
	}
	n, err := b.tail.WriteTo(b.file)
	b.size += n
	return err
}

func (b *backlog) empty() bool { return b.size == 0 && b.tail.Len() == 0 }

func (b *backlog) drain(w io.Writer) error {
	if b.file != nil {
		_, err := io.Copy(w, io.NewSectionReader(b.file, 0, b.size))
		_ = b.file.Close()
		_ = os.Remove(b.file.Name())
		if err != nil {
			return err
		}
	}
	_, err := b.tail.WriteTo(w)
	return err
}
